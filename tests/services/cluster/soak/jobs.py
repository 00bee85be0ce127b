"""Jobs of every kind, drawn at random, each with the check of how it must end."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest

from master_service.cluster.order import Order
from piag.estimators.parameters import job_spec
from piag.remote.client import Ending
from piag_core.errors import InputError
from piag_core.job.spec import JobSpec
from piag_core.model import Model
from tests.services.cluster.soak.sites import LOSSES, NAMES
from tests.services.cluster.standing import fit_of, reading

_CLOSE = 2e-6
"""The default --tol, and as much again for SciPy's own error."""
_ENDLESS = {"method": "piag", "step_size": 1e-9, "max_steps": 10**9}
_BAD = (
    ({"reading": {"label": "price"}}, "", "price"),
    ({"reading": reading("grade")}, "", "two classes"),
    ({"loss": "poisson", "reading": reading("cost")}, "", r"\.csv, line \d+"),
    ({"penalty": {"lower": {"age": 0}}, "reading": reading("sick")}, "", "--lower names 'age'"),
    ({}, "broken", r"shard c: .*line 3"),
    ({}, "absent", "'absent' is not at|not given"),
)


@dataclass(frozen=True)
class Job:
    order: Order
    check: Callable[[Ending], None]
    is_cancelled: bool = False


class Jobs:
    def __init__(self, sites, random):
        self._sites, self._random = sites, random
        self._regression = None
        """The last that was fitted, for the jobs that score a model."""

    def draw(self):
        kinds = (self.single, self.path, self.wide, self.score, self.bad, self.cancelled)
        return self._random.choice(kinds, p=(0.35, 0.12, 0.13, 0.1, 0.15, 0.15))()

    def single(self, selection=None, *, may_leave_out=True):
        sites, random = self._sites, self._random
        loss, l2 = str(random.choice(list(LOSSES))), self._weight()
        l1 = self._weight() if random.random() < 0.5 and not selection else 0.0
        only = tuple(sorted(map(str, random.choice(NAMES, 2, replace=False))))
        only = only if may_leave_out and random.random() < 0.2 else ()
        options = {"loss": loss, "huber_delta": 1.0, "reading": reading(LOSSES[loss][0])}
        spec = job_spec(options | {"penalty": {"l1": l1, "l2": l2}, "selection": selection or {}})

        def check(ending):
            fit, names = _converged(ending, spec), only or NAMES
            model = Model(fit)
            assert (fit.shards, len(fit.path)) == (names, spec.selection.length)
            assert fit.l1 == l1 or selection
            problem = names, loss, fit.l1, l2
            reached = sites.objective(*problem, model.coef_.ravel(), model.intercept_)
            assert [reached, fit.outcome.objective] == pytest.approx(
                [sites.optimum(*problem)] * 2, rel=_CLOSE
            )
            if loss == "squared":
                self._regression = replace(fit, path=())

        return Job(Order(spec, only=only), check)

    def path(self):
        return self.single({"path": 4, "cv": int(self._random.choice([0, 3]))})

    def wide(self):
        l2 = 10 * self._weight()
        spec = job_spec({"loss": "squared", "intercept": False, "penalty": {"l2": l2}})

        def check(ending):
            objective = _converged(ending, spec).outcome.objective
            assert objective == pytest.approx(self._sites.wide_optimum(l2), rel=_CLOSE)

        return Job(Order(spec, "wide"), check)

    def score(self):
        if (fit := self._regression) is None:
            return self.single()

        def check(ending):
            ending.raise_failure()
            scores, model = ending.read_scores(), Model(fit)
            x, y = self._sites.pooled(NAMES, "cost")
            rmse = np.sqrt(np.mean((x @ model.coef_.ravel() + model.intercept_ - y) ** 2))
            assert (scores.rows, scores.figures["rmse"]) == (len(y), pytest.approx(rmse))

        return Job(Order(JobSpec(reading=fit.spec.reading), scored=fit), check)

    def bad(self):
        options, dataset, cause = _BAD[self._random.integers(len(_BAD))]

        def check(ending):
            with pytest.raises(InputError, match=cause):
                ending.raise_failure()

        return Job(Order(job_spec(options), dataset), check)

    def cancelled(self):
        """One that only a cancellation ends, or one that may be quicker than it."""
        job = self._random.choice((self.single, self.wide))()
        order, is_endless = job.order, self._random.random() < 0.5
        if is_endless:
            solver = replace(order.spec.solver, **_ENDLESS)
            order = replace(order, spec=replace(order.spec, solver=solver))

        def check(ending):
            if ending.status.state != "cancelled":
                assert not is_endless, ending.status
                job.check(ending)

        return Job(order, check, is_cancelled=True)

    def _weight(self):
        return float(10 ** self._random.uniform(-3, -1))


def _converged(ending, spec):
    fit = fit_of(ending)
    assert (ending.status.state, fit.outcome.status) == ("converged",) * 2, ending.status.message
    assert fit.spec == spec
    return fit
