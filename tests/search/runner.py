"""Fits a problem with the product. This is the search's only file that imports it."""

import math
import time
import warnings
from dataclasses import fields
from itertools import pairwise

import numpy as np
from scipy import sparse

from piag.simulator import RandomPauses, RandomWorker, simulate
from piag.threads import fit_on_threads
from piag_core.data.memory import MemoryRows
from piag_core.job.linear import LinearJob
from piag_core.job.result import Coefficients, Fit
from piag_core.job.spec import JobSpec
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Certificate, Outcome
from piag_core.optim.penalties.options import PenaltyOptions
from tests.search.problem import Claim
from worker_service.compute.linear_shard import LinearShard


class _OutOfTimeError(Exception):
    pass


class _TimedShard(LinearShard):
    """Ends a fit at a deadline. An observer could not: a stuck line search makes no step."""

    def __init__(self, rows, deadline):
        super().__init__(lambda _: rows)
        self._deadline = deadline

    def evaluate(self, request):
        # Processor time, so that a busy machine changes no outcome.
        if time.process_time() > self._deadline:
            raise _OutOfTimeError("the fit was still running at its deadline")
        return super().evaluate(request)


def fit(problem, observers=(), seconds=math.inf):
    """The product's whole answer, which is `interrupted` if it takes longer than `seconds`."""
    spec = spec_of(problem)
    warm_start = None if problem.warm_start is None else _saved_model(problem, spec)
    job = LinearJob(spec, warm_start=warm_start, local=problem.threads)
    shards = shards_of(problem, time.process_time() + seconds)
    delays = RandomPauses(usual=RandomWorker(seed=problem.seed), seed=problem.seed)
    try:
        if problem.threads:
            return fit_on_threads(job, shards, observers)
        return simulate(job, shards, delays, observers=observers)
    except _OutOfTimeError:
        if (so_far := job.abandon("interrupted", "out of time")) is None:
            raise
        return so_far


def run(problem, seconds=math.inf):
    """What the product claims, and the runtime warnings that it gave on the way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit(problem, seconds=seconds)
    outcome, certificate = result.outcome, result.outcome.certificate
    claim = Claim(
        outcome.status,
        result.coefficients.dense(problem.x.shape[1]).T,
        result.coefficients.intercept,
        outcome.objective,
        certificate.lower_bound,
        certificate.kind,
        certificate.gap,
        outcome.steps,
    )
    return claim, [each for each in caught if issubclass(each.category, RuntimeWarning)]


def spec_of(problem):
    options = dict(problem.options)
    for name, group in {"penalty": PenaltyOptions, "solver": SolverOptions}.items():
        own = [field.name for field in fields(group) if field.name in options]
        options[name] = group(**{key: options.pop(key) for key in own})
    return JobSpec(**options)


def shards_of(problem, deadline=math.inf):
    def shard(rows):
        x = sparse.csr_array(problem.x[rows]) if problem.sparse else problem.x[rows]
        others = problem.y, problem.weights, problem.offsets
        part = MemoryRows(x, *(None if each is None else each[rows] for each in others))
        return _TimedShard(part, deadline)

    edges = pairwise([0, *problem.splits, len(problem.y)])
    return {f"s{at}": shard(slice(*rows)) for at, rows in enumerate(edges)}


def _saved_model(problem, spec):
    job, shards = LinearJob(spec), shards_of(problem)
    plan = job.plan({name: one.describe(spec.reading, job.target) for name, one in shards.items()})
    values, intercept = problem.warm_start
    coefficients = Coefficients(np.arange(len(values)), values.copy(), intercept.copy())
    outcome = Outcome("max_steps", "", "secant", 0.0, 0.0, Certificate("residual", None, 0), 0, 0)
    return Fit(spec, plan.schema, coefficients, outcome, len(problem.y), tuple(shards), 0.0)
