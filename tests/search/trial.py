"""One seed from start to finish: draw its problem, fit it, and judge the claim."""

import math
import multiprocessing
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.search.generator.problems import generate
from tests.search.judge.verdict import Verdict, judge
from tests.search.problem import Claim
from tests.search.runner import run

SEEDS_PER_TASK = 10


@dataclass(frozen=True)
class Trial:
    seed: int
    family: str
    traits: tuple[str, ...]
    tol: float
    claim: Claim | None = None
    verdict: Verdict | None = None
    trouble: str = ""
    """The exception, or the first runtime warning."""

    @property
    def status(self):
        return self.claim.status if self.claim else "crashed"

    @property
    def faults(self):
        return self.verdict.faults if self.verdict else ()

    @property
    def is_failure(self):
        return bool(self.faults or self.trouble)

    @property
    def is_solved(self):
        """It converged, or has no optimum and says so."""
        wrong = {"above-tolerance", "has-an-optimum"} & set(self.faults)
        return self.status in ("converged", "separable") and not wrong


def try_seed(seed, seconds=math.inf):
    problem = generate(seed)
    trial = Trial(seed, problem.family, problem.traits, problem.options["tol"])
    try:
        claim, warned = run(problem, seconds)
    except Exception as error:  # Whatever the product raises is a finding, and the search goes on.
        place = traceback.extract_tb(error.__traceback__)[-1]
        return replace(trial, trouble=_described(error, place.filename, place.lineno))
    trouble = _described(warned[0].message, warned[0].filename, warned[0].lineno) if warned else ""
    return replace(trial, claim=claim, verdict=judge(problem, claim), trouble=trouble)


def search(seeds, jobs=1, seconds=math.inf):
    """The trials, in the order of the seeds."""
    attempt = partial(try_seed, seconds=seconds)
    if jobs == 1:
        with threadpool_limits(1):
            yield from map(attempt, seeds)
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, context, _use_one_thread) as pool:
        yield from pool.map(attempt, seeds, chunksize=SEEDS_PER_TASK)


def _use_one_thread():
    threadpool_limits(1)


def _described(error, file, line):
    return f"{type(error).__name__} at {Path(file).name}:{line}: {error}"
