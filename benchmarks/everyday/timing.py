"""Each entrant's time to the target on one problem."""

import math
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.bench import Bench
from benchmarks.entrants import ENTRANTS, PIAG
from benchmarks.entrants.base import Setting
from benchmarks.entrants.ours import DEFAULT_RUNG
from benchmarks.everyday.ladder import Trial, loosest
from benchmarks.everyday.memory import Memory
from benchmarks.everyday.problems import Race
from benchmarks.everyday.runner import Runner
from benchmarks.machine import median_run
from benchmarks.results import BenchmarkError

_HOPELESS = 2.0
"""Times the fastest peer so far. Repeats differ by a quarter, so a slower one cannot win."""
_LEAST_CAP_SECONDS = 0.5
"""A run this short costs less than the new process that stopping it would."""
_GRACE = 1.5
"""Times the cap, at which a run is stopped. Most end before that, and keep their process."""


@dataclass(frozen=True)
class Result:
    """A setting's deciding run, or else why there is none."""

    name: str
    setting: str = ""
    trial: Trial | None = None
    absence: str = ""
    is_missing: bool = False
    """It should have run, so the race is incomplete."""

    @property
    def seconds(self) -> float:
        """To the target."""
        return self.trial.seconds if self.trial and self.trial.reached else math.inf


def time_piag(bench: Bench, race: Race) -> Result:
    """At its default tolerance, to its certificate. Every run has to satisfy the judge."""
    (setting,) = ENTRANTS[PIAG].settings(race.task)

    def run() -> Trial:
        trial = runner.trial(setting, DEFAULT_RUNG, bench.piag_cap_seconds)
        if trial.error is not None and not trial.reached:
            raise BenchmarkError(f"the judge finds an error of {trial.error:g} in piag's answer")
        return trial

    with Runner(bench, race, PIAG) as runner:
        trial = run()
        if trial.reached:
            trial = median_run(run, lambda each: each.seconds, first=trial)
    return Result(PIAG, trial.account, trial)


def time_peers(bench: Bench, race: Race) -> list[Result]:
    """Every setting of every peer. The last run's fastest go first, to cap the others early."""
    memory, results = Memory(bench.out / "peers", race), []

    def last_seconds(name: str, setting: Setting) -> float:
        return Result(name, trial=memory.trial(name, setting)).seconds

    field = {
        name: sorted(entrant.settings(race.task), key=partial(last_seconds, name))
        for name, entrant in ENTRANTS.items()
        if name != PIAG
    }

    def promise(name: str) -> tuple[float, bool]:
        return last_seconds(name, field[name][0]) if field[name] else math.inf, name != race.guide

    for name in sorted(field, key=promise):
        if not field[name]:
            results.append(Result(name, absence="cannot state this problem"))
            continue
        try:
            with Runner(bench, race, name) as runner:
                for setting in field[name]:
                    trial = memory.trial(name, setting) if bench.reuse_peers else None
                    if trial is None:
                        first = memory.first_rung(name, setting)
                        trial = _measure(runner, setting, first, _cap(bench, results))
                        memory.keep(name, setting, trial)
                    results.append(Result(name, setting.describe(trial.rung), trial))
                    print(f"  {name}, {results[-1].setting}: {trial.seconds:.3g} s")
        except BenchmarkError as error:
            cause = str(error).strip().splitlines()[-1]
            results.append(Result(name, absence=f"missing: {cause}", is_missing=True))
    return results


def _cap(bench: Bench, results: list[Result]) -> float:
    fastest = min((result.seconds for result in results), default=math.inf)
    return min(bench.peer_cap_seconds, max(_LEAST_CAP_SECONDS, _HOPELESS * fastest))


def _measure(runner: Runner, setting: Setting, first: int, cap_seconds: float) -> Trial:
    run = partial(runner.trial, setting, limit=_GRACE * cap_seconds)
    found = loosest(run, first, len(setting.ladder), cap_seconds)
    if not found.reached or found.seconds > cap_seconds:
        return found
    # A peer that is random keeps a rung that has sufficed once.
    median = median_run(lambda: run(found.rung), lambda trial: trial.seconds, first=found)
    return replace(found, seconds=median.seconds)
