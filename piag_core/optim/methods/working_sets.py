"""Sparse fits of wide models: most passes see only the columns that can matter.

A method solves the problem on a *working set* of columns, with all others held at zero. A pass over
every column then audits the result, and shows which others want to move. Only such passes reach the
auditor, so a poor choice of columns costs time and can never make a certificate false.
"""

import math
from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.certificates.gauge import Gauge
from piag_core.optim.exchange import Request, Steps
from piag_core.optim.methods.base import Method, await_all
from piag_core.optim.methods.look_ahead import LookAhead
from piag_core.optim.methods.pulls import Pulls
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.outcome import Status
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.problem import Problem
from piag_core.optim.subspace import Subspace

_NARROW_SHARE, _WIDE_SHARE = 0.25, 0.5
"""Of the columns: a working set begins to pay below the first, and is given up above the second."""
_NEAR, _NEAR_UNFORESEEN = 0.9, 0.8
"""A column with this pull may well move. A path leaves more room until it shows a trend."""
_FAIRLY_NEAR = 0.5
"""For a set too large for a Hessian, where spare columns cost less than one that is missed."""
_GROWTH, _LEAST_ADDED = 2, 100
"""If more columns want to move than can, a set only doubles its support. One that is this much
larger than it need be is chosen anew."""
_ROUGHLY = 0.1
"""Of the residual, for a set that leaves out some columns which want to move."""
_FEW_AUDITS = 8
"""Fewer narrow steps than this do not make up for the two waits of a change of set."""
_ORDER_A_GRADIENT = 32
"""A Hessian costs about as many gradients as its order over this, to form and to factorise."""


class WorkingSets(Method):
    """Runs its method on all columns for as long as no working set would pay."""

    def __init__(self, method: QuasiNewton) -> None:
        self._method = method
        super().__init__(method.options, method.progress)
        self.name = method.name
        self._subspace: Subspace | None = None
        self._gaps: list[float] = []
        self._ahead = LookAhead(method)

    @staticmethod
    def suits(problem: Problem) -> bool:
        penalty = problem.penalty
        return bool(problem.column_width and isinstance(penalty, ElasticNet) and penalty.l1.any())

    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        status = None
        if self.suits(problem) and auditor.tol > 0:
            for curvature in self._method.curvatures:
                curvature.begin_another_fit()
            status = yield from self._in_rounds(problem, auditor, last_step, known)
            if auditor.best is not None:
                problem, known = replace(problem, start=auditor.best.point), auditor.best
        return status or (yield from self._on_all(problem, auditor, last_step, known))

    def _in_rounds(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status | None]:
        """None if working sets get no further."""
        if known is not None and known.point is problem.start:
            self._ahead.begin_fit(auditor, known)
            yield from _probe(auditor)
            current = auditor.best or known
        elif self._method.needs_each_shard:
            status = yield from self._until_sparse(problem, auditor, last_step, None)
            if status is not None or auditor.best is None:
                return status
            current = auditor.best
        else:
            current = yield from _audit(auditor, problem.feasible(problem.start))
        while not auditor.verdict and auditor.best and self.progress.steps < last_step:
            self._ahead.forget()
            pulls = Pulls(problem, current)
            columns = self._choose(problem, pulls)
            if columns is None:
                status = yield from self._until_sparse(problem, auditor, last_step, current)
                if status is not None:
                    return status
                current = auditor.best
                continue
            found = yield from self._within(problem, columns, current, auditor, last_step, pulls)
            if found is None:
                return None
            current = found
            yield from _probe(auditor)
        return auditor.verdict or ("max_steps" if auditor.best else None)

    def _choose(self, problem: Problem, pulls: Pulls) -> Indices | None:
        """The working set, or None for all columns."""
        support, needed = int(np.isinf(pulls.now).sum()), int((pulls.now > 1).sum())
        soon, is_blind = pulls.soon(), self.progress.stages > 1 and not pulls.are_foreseen
        size = int((soon >= (_NEAR_UNFORESEEN if is_blind else _NEAR)).sum())
        if size * problem.column_width > MAX_HESSIAN_ORDER:
            size = max(size, int(min((soon >= _FAIRLY_NEAR).sum(), _NARROW_SHARE * len(soon))))
        if size > problem.max_support:
            size = min(size, _GROWTH * support + _LEAST_ADDED)
        if (held := self._subspace) is None:
            if min(needed, problem.max_support) > _NARROW_SHARE * len(soon):
                return None
        elif size > _WIDE_SHARE * len(soon):
            return None
        elif pulls.are_within(held.columns) and len(held.columns) <= _GROWTH * size + _LEAST_ADDED:
            return held.columns
        size = min(max(size, 1), len(soon) - 1)
        with np.errstate(divide="ignore"):  # Those that want to move now come first.
            ranks = np.where(pulls.now > 1, -pulls.now, 1 / soon)
        return np.sort(np.argpartition(ranks, size)[:size])

    def _until_sparse(
        self, problem: Problem, auditor: Auditor, last_step: int, current: Audit | None
    ) -> Steps[Status | None]:
        """Step on all columns. None means that few are left which matter.

        A change of set may wait twice for every shard. So with latecomers there is none, and
        neither is there when the fit is about to end.
        """
        method, residuals = self._method, []

        def pays(best: Audit) -> bool:
            residuals.append(best.residual)
            is_ending = method.needs_each_shard and auditor.expects_success(_foreseen(residuals))
            if best is current or method.has_latecomers or is_ending:
                return False
            return self._choose(problem, Pulls(problem, best)) is not None

        auditor.pause_when = pays
        from_here = problem if current is None else replace(problem, start=current.point)
        status = yield from self._on_all(from_here, auditor, last_step, current)
        return None if auditor.resume() else status

    def _on_all(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        self._move(problem, None)
        return (yield from self._run(problem, auditor, last_step, known))

    def _within(
        self,
        problem: Problem,
        columns: Indices,
        current: Audit,
        auditor: Auditor,
        last_step: int,
        pulls: Pulls,
    ) -> Steps[Audit | None]:
        """The audit of a better point on these columns, if one is found."""
        is_new = self._subspace is None or self._subspace.columns is not columns
        subspace = Subspace(problem, columns) if is_new else self._subspace
        assert subspace is not None
        self._move(problem, subspace)
        narrow = _narrowed(problem, subspace, current.point)
        is_whole = pulls.are_within(columns)
        reduction = 0 if is_whole else _ROUGHLY
        gauge = Gauge(
            narrow, auditor.tol, self.progress, reduction, self._gaps, self._is_hessian_due
        )
        if is_whole:
            gauge.pause_when = lambda _: (
                self.progress.steps < last_step and self._ahead.is_ready(problem, narrow)
            )
        start = Audit.of(narrow, narrow.start, current.loss, current.gradient[subspace.coordinates])
        self.progress.widen = subspace.widened
        try:
            known = None if is_new and self._method.needs_each_shard else start
            steps = self._run(narrow, gauge, last_step, known)
            yield from subspace.on_columns(steps, gauge.expects_to_stop)
        finally:
            self.progress.widen = None
        best, self._gaps = gauge.best, gauge.gaps
        if best is not None and gauge.resume():
            later = pulls.weights_within(columns)
            yield from self._ahead.run(problem, narrow, subspace, best, auditor, later)
            self.lacks_hessians = self._method.lacks_hessians
            return auditor.best
        if best is None or np.array_equal(best.point, start.point):
            return None
        if done := subspace.audit_of(best.point):
            return auditor.close(done)
        return (yield from _audit(auditor, subspace.widened(best.point)))

    def _is_hessian_due(self, at: Audit) -> bool:
        """Not for a method to which a change of set costs as much."""
        method = self._method
        request = Request(0, self.progress.steps, at.point)
        return not method.needs_each_shard and any(
            method.with_hessian(request, curvature).hessian for curvature in method.curvatures
        )

    def _run(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        self._method.lacks_hessians = self.lacks_hessians
        status = yield from self._method.minimise(problem, auditor, last_step, known)
        self.lacks_hessians = self._method.lacks_hessians
        return status

    def _move(self, problem: Problem, subspace: Subspace | None) -> None:
        if subspace is self._subspace:
            return
        sources = subspace.coordinates if subspace else np.arange(len(problem.start))
        if (old := self._subspace) is not None:
            places = np.searchsorted(old.coordinates, sources)
            sources = np.where(old.coordinates.take(places, mode="clip") == sources, places, -1)
        self._method.move(sources)
        self._subspace = subspace


def _audit(auditor: Auditor, point: Vector) -> Steps[Audit]:
    return auditor.close((yield from await_all(auditor.open(point))))


def _probe(auditor: Auditor) -> Steps[None]:
    while not auditor.verdict and (probe := auditor.open_probe()):
        auditor.close((yield from await_all(probe)))


def _foreseen(residuals: list[float]) -> float:
    """The residual after `_FEW_AUDITS` more, if they gain as the latest have."""
    if len(residuals) <= _FEW_AUDITS // 2 or not (before := residuals[-1 - _FEW_AUDITS // 2]):
        return math.inf
    return residuals[-1] * min(residuals[-1] / before, 1.0) ** 2


def _narrowed(problem: Problem, subspace: Subspace, point: Vector) -> Problem:
    at, penalty = subspace.coordinates, problem.penalty
    assert isinstance(penalty, ElasticNet)
    cost, max_block = problem.hessian_cost, problem.max_block
    if cost is not None and len(at) <= MAX_HESSIAN_ORDER:
        # The shards have said what a block of `max_block` costs, which is less for short rows.
        by_block = (cost - 1) * len(at) / (max_block or len(at))
        cost, max_block = 1 + min(len(at) / _ORDER_A_GRADIENT, by_block), None
    return Problem(
        penalty.restricted(at),
        point[at],
        problem.shares,
        problem.n_intercepts,
        hessian_cost=cost,
        max_block=max_block,
        non_negative=problem.non_negative,
        objective_scale=problem.objective_scale,
        links=problem.links,
        is_quadratic=problem.is_quadratic,
        trend=problem.trend and replace(problem.trend, coordinates=at),
    )
