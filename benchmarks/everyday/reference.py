"""Giving the judge a point near the optimum, from which it proves its own bound or refuses."""

from contextlib import suppress

import numpy as np

from benchmarks.bench import Bench
from benchmarks.entrants import ENTRANTS, PIAG
from benchmarks.everyday.problems import Race
from benchmarks.everyday.runner import Runner
from benchmarks.results import BenchmarkError


def settle(bench: Bench, name: str, race: Race) -> None:
    kept = bench.out / "references" / f"{name}-{race.task.rows}.npz"
    with suppress(FileNotFoundError, ValueError), np.load(kept) as file:
        race.judge.settle(file["coefs"], file["intercepts"])
        return
    refusals = []
    for guide in (race.guide, PIAG):
        print(f"  asking {guide} for a reference")
        try:
            with Runner(bench, race, guide) as runner:
                coefs, intercepts = runner.closest(ENTRANTS[guide].settings(race.task)[0])
            race.judge.settle(coefs, intercepts)
        except (BenchmarkError, ValueError) as error:
            refusals.append(f"{guide}: {str(error).strip().splitlines()[-1]}")
            print(f"  {refusals[-1]}")
            continue
        kept.parent.mkdir(exist_ok=True)
        np.savez_compressed(kept, coefs=coefs, intercepts=intercepts)
        return
    raise BenchmarkError(f"{name} has no reference ({'; '.join(refusals)})")
