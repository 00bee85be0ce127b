"""Giving the judge a point near the optimum, from which it proves its own bound or refuses."""

from contextlib import suppress

import numpy as np

from benchmarks.bench import Bench
from benchmarks.entrants import ENTRANTS, PIAG
from benchmarks.everyday.ladder import LONGEST_STRIDE
from benchmarks.everyday.problems import Race
from benchmarks.everyday.runner import Runner
from benchmarks.results import BenchmarkError

_PATIENCE = 10
"""Times a peer's cap. A reference takes far more digits than a race, but is found only once."""


def settle(bench: Bench, name: str, race: Race) -> None:
    kept = bench.out / "references" / f"{name}-{race.task.rows}.npz"
    with suppress(FileNotFoundError, ValueError), np.load(kept) as file:
        race.judge.settle(file["coefs"], file["intercepts"])
        return
    for guide in (race.guide, PIAG):
        print(f"  asking {guide} for a reference")
        try:
            coefs, intercepts = _settle_with(bench, race, guide)
        except (BenchmarkError, TimeoutError) as error:
            print(f"  {error}")
            continue
        kept.parent.mkdir(exist_ok=True)
        np.savez_compressed(kept, coefs=coefs, intercepts=intercepts)
        return
    raise BenchmarkError(f"neither {race.guide} nor piag came close enough to judge {name} by")


def _settle_with(bench: Bench, race: Race, guide: str) -> tuple[np.ndarray, np.ndarray]:
    """Tighten only until the judge accepts, as rounding may keep the top rungs from ever ending."""
    setting = ENTRANTS[guide].settings(race.task)[0]
    top = len(setting.ladder) - 1
    with Runner(bench, race, guide) as runner:
        for rung in range(top % LONGEST_STRIDE, top + 1, LONGEST_STRIDE):
            solution = runner.solution(setting, rung, _PATIENCE * bench.peer_cap_seconds)
            with suppress(ValueError):
                race.judge.settle(*solution)
                return solution
    raise BenchmarkError("its tightest tolerance leaves too wide a duality gap")
