"""Several points of a path for one read of the rows, where f is a quadratic.

A working set's Hessian then gives each point without a pass. One request has the gradient over all
columns at the last of them, and the Hessian's products with the ways from there to the others. For
a quadratic, that is as good as an audit of each.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.limits import MAX_PRODUCT_NUMBERS
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.certificates.cuts import cut_at
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.problem import Problem
from piag_core.optim.queries import GRADIENT, Products
from piag_core.optim.subspace import Subspace

_MOST_POINTS = 13
"""With more, the read that they share is a small part of their time."""
_TRIES = 3
"""For each fit. Then the Hessian is too inexact, and steps need the shards' own gradients."""
_STEPS_A_POINT = 3
_SOLVED = 0.1
"""Of the tolerance: the gap at which a point needs no further step."""
_NEGLIGIBLE = 1e-3
"""Of the tolerance. An audit allows for the rounding at its own point, and not at the last."""


class LookAhead:
    """Keeps what it has found of f at the next fits' points, until their turn comes."""

    def __init__(self, method: QuasiNewton) -> None:
        self._method = method
        self._found: deque[tuple[Vector, float, Vector]] = deque()
        self._tries = 0

    def begin_fit(self, auditor: Auditor, known: Audit) -> None:
        """Have the auditor judge the better of `known` and any point that was found for its fit."""
        self._tries = 0
        if not self._found or self._next(auditor).objective > known.objective:
            auditor.record(known.point, known.loss, known.gradient)

    def forget(self) -> None:
        self._found.clear()

    def is_ready(self, problem: Problem, narrow: Problem) -> bool:
        """Whether this is such a path, and the method has all of the working set's Hessian."""
        method, everything = self._method, np.arange(len(narrow.start))
        return (
            problem.is_quadratic
            and problem.quick_products
            and bool(problem.l1_behind or problem.l1_ahead)
            and self._tries < _TRIES
            and not method.lacks_hessians
            and all(curvature.is_exact_at(everything) for curvature in method.curvatures)
        )

    def run(
        self,
        problem: Problem,
        narrow: Problem,
        subspace: Subspace,
        start: Audit,
        auditor: Auditor,
        later: Sequence[float],
    ) -> Steps[None]:
        """Audit this fit's optimum on the set, and those at the `later` of `l1_ahead`."""
        self._tries += 1
        assert isinstance(narrow.penalty, ElasticNet)
        most = min(_MOST_POINTS, 1 + MAX_PRODUCT_NUMBERS // len(problem.start))
        points: list[Vector] = []
        at = start
        for weight in (1.0, *later)[:most]:
            penalty = narrow.penalty.with_l1_times(weight)
            at, is_solved = self._solve(replace(narrow, penalty=penalty), at, auditor.tol)
            point = subspace.widened(at.point)
            blur = problem.roundoff.blur(point, start.loss) if problem.roundoff else math.inf
            error = replace(start, blur=blur).error
            is_sharp = error <= _NEGLIGIBLE * auditor.tol * at.objective
            if is_sharp or not points:
                points.append(point)
            if not (is_sharp and is_solved):
                break
        yield from self._evaluate(points, problem.n_shards)
        if self._next(auditor) is not auditor.best:
            self._tries = _TRIES

    def _solve(self, problem: Problem, at: Audit, tol: float) -> tuple[Audit, bool]:
        """The optimum as the Hessian has it, and whether its gap is likely to close."""
        curvatures = self._method.curvatures
        for _ in range(_STEPS_A_POINT):
            point = self._method.step(problem, at.point, at.gradient, curvatures).point
            if not np.isfinite(point).all():
                break
            move = point - at.point
            change = sum((each.times(move) for each in curvatures), np.zeros_like(move))
            loss = at.loss + float(move @ (at.gradient + change / 2))
            at = Audit.of(problem, point, loss, at.gradient + change)
            cut = cut_at(at, problem.penalty, problem.penalty.free())
            if cut and at.objective - cut.value <= _SOLVED * tol * at.objective:
                return at, True
        return at, False

    def _evaluate(self, points: list[Vector], n_shards: int) -> Steps[None]:
        *others, last = points
        moves = np.array(others).reshape(len(others), len(last)) - last
        query = Products(moves) if others else GRADIENT
        audit = OpenAudit(last, self._method.progress.steps, n_shards)
        changes = yield from self._method.total(audit, query)
        self.forget()
        if changes is not None:
            for point, move, change in zip(others, moves, changes, strict=True):
                loss = audit.loss + float(move @ (audit.gradient + change / 2))
                self._found.append((point, loss, audit.gradient + change))
        self._found.append((last, audit.loss, audit.gradient))

    def _next(self, auditor: Auditor) -> Audit:
        point, loss, gradient = self._found.popleft()
        self._method.progress.stepped_together(point)
        return auditor.record(point, loss, gradient)
