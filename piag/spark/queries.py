"""Statistics that MLlib's penalty needs, from the shards: they hold the slots of any Spark job."""

from collections.abc import Sequence

import numpy as np

from piag_core.errors import PiagError
from piag_core.job.moments import Moments
from piag_core.job.result import Fit
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.queries import Products
from piag_core.shard import Plan, Profile

_ROUNDING = 16 * np.finfo(np.float64).eps
"""Of a sum, relatively. A variance within it is that of a constant."""


def label_variance(plan: Plan, profiles: Sequence[Profile], moments: Moments) -> Steps[float]:
    """Of the label less the offset, read off the squared loss of a constant prediction."""
    mean = float(moments.target_mean[0]) - moments.offset_mean
    constant = mean if plan.intercept else 0.0
    requests = []
    for shard, profile in enumerate(profiles):
        point = np.zeros(plan.dimension(len(profile.columns)))
        point[len(profile.columns) :] = constant
        requests.append(Request(shard, 0, point))
    square = 2 * sum(report.loss for report in (yield from _answers(requests))) / moments.weight
    variance = square - (mean - constant) ** 2
    return variance if variance > _ROUNDING * square + (_ROUNDING * mean) ** 2 else 0.0


def mean_curvature(fit: Fit, plan: Plan, profiles: Sequence[Profile]) -> Steps[float]:
    """The mean loss's second derivative in the intercept, of a model with one output."""
    coefficients, requests = fit.coefficients.dense(plan.schema.n_features)[0], []
    for shard, profile in enumerate(profiles):
        point = np.append(coefficients[profile.columns], fit.coefficients.intercept)
        along_intercept = Products(np.eye(1, len(point), len(point) - 1))
        requests.append(Request(shard, fit.outcome.steps, point, query=along_intercept))
    total = 0.0
    for report in (yield from _answers(requests)):
        if report.products is None:
            raise PiagError("a task could not give the working weights that regParam needs")
        total += float(report.products[0, -1])
    return total / sum(profile.weight for profile in profiles)


def _answers(requests: list[Request]) -> Steps[list[Report]]:
    reports = list((yield requests))
    while len(reports) < len(requests):
        reports += yield []
    return reports
