"""The paper's cloud experiment, with real worker processes and emulated latency."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
from scipy.sparse import csr_array

from piag.launcher import LocalWorker, fit_locally
from piag.paper.curves import Curve
from piag_core.arrays import Vector
from piag_core.errors import InputError, PiagError
from piag_core.job.linear import LinearJob
from piag_core.job.result import Coefficients, Fit
from piag_core.job.spec import JobSpec
from piag_core.optim.events import Observer, StepEvent
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions
from worker_service.options import Pace

ROUND_TRIPS = {"eu": 0.04, "us": 0.11, "ap": 0.26}
"""Seconds, roughly, from Stockholm to Ireland, North Virginia and Tokyo."""
L2 = 1e-4
_CALIBRATION_STEPS = 200
_OPTIMUM_TOL = 1e-11
"""With μ = 1e-4 and an objective below 1, this gap proves ‖x − x*‖² < 2e-7."""


@dataclass(frozen=True)
class Settings:
    """How to run the experiment. What is None is worked out as in the paper."""

    steps: int
    latency_factor: float
    max_staleness: int | None = None
    lipschitz: float | None = None
    l1: float | None = None


@dataclass(frozen=True, eq=False)
class Experiment:
    """Both methods on one data set."""

    name: str
    curve: Curve
    delays: dict[str, Vector]
    """The delay of each of a worker's gradients under the paper's method."""
    default_method: str
    default_errors: Vector
    """‖x_k − x*‖² of the default method, up to the step before it reached x*."""


def run_wan(data: str, settings: Settings) -> Experiment:
    """Find x* with the default method, and then measure the paper's method against it."""
    name = PurePath(data).name.partition(".")[0] or data
    l1 = papers_l1(name) if settings.l1 is None else settings.l1
    workers = [
        LocalWorker(site, (data,), (index, 3), pace=Pace(delay=settings.latency_factor * seconds))
        for index, (site, seconds) in enumerate(ROUND_TRIPS.items())
    ]

    def fit(solver: SolverOptions, watch: Callable[[Coefficients], None]) -> tuple[Fit, "_Watcher"]:
        penalty = PenaltyOptions(l1=l1, l2=L2)
        job = LinearJob(
            JobSpec(intercept=False, normalize_rows=True, penalty=penalty, solver=solver)
        )
        watcher = _Watcher(lambda point: watch(job.coefficients(point)))
        return fit_locally(job, workers, [watcher]), watcher

    iterates: list[Coefficients] = []
    best, _ = fit(SolverOptions(tol=_OPTIMUM_TOL), iterates.append)
    # Rounding may stall a large data set just short of that tolerance, which does no harm.
    if (gap := best.outcome.certificate.gap) is None or gap > 100 * _OPTIMUM_TOL:
        raise PiagError(f"no optimum of {data} was found to measure by. {best.outcome.message}")
    if not best.coefficients.nonzeros:
        raise InputError(f"with l1 = {l1:g} the optimum of {data} is the start, 0; lower --l1")
    error = _squared_distance_from(best.coefficients, best.schema.n_features)
    at_zero = float(np.sum(best.coefficients.values**2))

    errors = [at_zero]
    papers, watcher = fit(_papers_method(settings), lambda x: errors.append(error(x)))
    if papers.outcome.status != "max_steps":
        raise PiagError(f"the run on {data} ended early. {papers.outcome.message}")
    return Experiment(
        name,
        Curve.of(papers.outcome, errors),
        {site: np.array(watcher.delays[papers.shards.index(site)], float) for site in ROUND_TRIPS},
        best.outcome.method,
        np.array([at_zero, *filter(None, map(error, iterates))]),
    )


def papers_l1(name: str) -> float:
    """The paper's λ₁: 1e-3 for url, and 1e-5 for the others."""
    return 1e-3 if "url" in re.split("[^a-z]+", name.lower()) else 1e-5


def _papers_method(settings: Settings) -> SolverOptions:
    return SolverOptions(
        method="piag",
        max_steps=settings.steps,
        max_staleness=settings.max_staleness,
        calibrate=_CALIBRATION_STEPS if settings.max_staleness is None else 0,
        lipschitz=settings.lipschitz,
        tol=0,
        # An audit would hold gradients back, and so show in their delays.
        audit_every=0,
    )


class _Watcher(Observer):
    def __init__(self, watch: Callable[[Vector], None]) -> None:
        self.delays: dict[int, list[int]] = defaultdict(list)
        self._watch = watch

    def on_step(self, event: StepEvent) -> None:
        self._watch(event.point)
        for shard, delay in event.delays.items():
            self.delays[shard].append(delay)


def _squared_distance_from(optimum: Coefficients, width: int) -> Callable[[Coefficients], float]:
    """It runs at every step, so it stays sparse: url has millions of features."""

    def as_row(x: Coefficients) -> csr_array:
        return csr_array((x.values[:, 0], x.features, [0, len(x.features)]), shape=(1, width))

    target = as_row(optimum)
    return lambda x: float(np.sum((as_row(x) - target).data ** 2))
