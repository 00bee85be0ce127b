"""The synchronous, line-searched step: all of `lbfgs`, and the safeguard of `secant`."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.limits import MAX_FACTORISED_ORDER
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.estimate import Curvature, is_too_short
from piag_core.optim.curvature.model_step import model_step, working_set
from piag_core.optim.curvature.spectral import Descent
from piag_core.optim.exchange import Request, Steps
from piag_core.optim.links import FREE_LINKS, Links
from piag_core.optim.methods.base import Method
from piag_core.optim.problem import Problem
from piag_core.optim.queries import Hessian

_SUFFICIENT_DECREASE = 1e-4
_MAX_TRIALS = 40
_BLOCK_MARGIN = 0.2
_LEAST_BLOCK_COST = 24.0
"""In gradients. A working set takes about as many steps to settle, and an easy fit to end."""


class QuasiNewton(Method):
    """A method that steps by minimising a quadratic model of f, plus h."""

    curvatures: tuple[Curvature, ...] = ()
    """Their sum is the model's matrix."""
    needs_each_shard = True
    """Whether it can start only from the shards' own gradients, and not from their sum."""
    has_latecomers = False
    """Whether some shard has been late for the first step, or one is likely to be for others."""
    _hessian_cost: float | None = None
    _block: Indices | None = None
    _links: Links = FREE_LINKS

    @abstractmethod
    def evaluate(self, auditor: Auditor, audit: OpenAudit) -> Steps[Audit]:
        """Complete an audit behind a barrier and, unless it is a probe, learn curvature from it."""

    def begin(self, problem: Problem, auditor: Auditor, known: Audit | None) -> Steps[Audit]:
        """Audit the start."""
        start = self.prepare(problem)
        if known is not None and known.point is problem.start:
            return auditor.record(known.point, known.loss, known.gradient)
        audit = yield from self.evaluate(auditor, auditor.open(start))
        if known is None:
            self.stiffen(problem, audit.objective, audit.residual)
        return audit

    def prepare(self, problem: Problem) -> Vector:
        """Get ready for a fit, and return a feasible start."""
        self._hessian_cost = problem.hessian_cost if problem.max_block is None else None
        self._links = problem.links
        for curvature in self.curvatures:
            curvature.is_constant = problem.is_quadratic
        return problem.feasible(problem.start)

    def move(self, sources: Indices) -> None:
        """Go on in other coordinates. Each is the old one that `sources` names, or new if −1."""
        self.curvatures = tuple(curvature.moved(sources) for curvature in self.curvatures)
        self._block = None

    def stiffen(self, problem: Problem, value: float, slope: float) -> None:
        """A first model that promises to go below zero is too flat, as when columns correlate."""
        if problem.non_negative and 0 < value < math.inf:
            for curvature in self.curvatures:
                curvature.limited.rescale(max(slope**2 / (2 * value), 1.0))

    def step(
        self, problem: Problem, point: Vector, gradient: Vector, curvatures: Sequence[Curvature]
    ) -> Descent:
        """Minimise the model, and see whether so few coordinates are left as to merit a Hessian."""
        descent = model_step(point, gradient, curvatures, problem.penalty)
        if problem.max_block and problem.hessian_cost is not None:
            self._hessian_cost = self._block = None
            if np.count_nonzero(descent.point) <= problem.max_block:
                block = working_set(descent.point, gradient, problem.penalty, _BLOCK_MARGIN)
                if 0 < len(block) <= problem.max_block:
                    cost = problem.hessian_cost * len(block) / problem.max_block
                    self._hessian_cost, self._block = max(cost, _LEAST_BLOCK_COST), block
        return descent

    def with_hessian(
        self, request: Request, curvature: Curvature, senders: Sequence[int] = ()
    ) -> Request:
        """The request, asking for the exact Hessian too if that pays, to form and to send.

        `senders` are the shards whose sum the curvature is of, if it is none of the method's own.
        """
        cost = None if self.lacks_hessians else self._hessian_cost
        if cost is None or not curvature.wants_hessian(cost, self._links.busy_share()):
            return request
        order = len(request.point if self._block is None else self._block)
        if senders:
            is_worth = curvature.has_earned(max(self._links.quote(order, w) for w in senders))
        else:
            is_worth = self._is_worth_sending(order, request.shard)
        return replace(request, query=Hessian(self._block)) if is_worth else request

    def _is_worth_sending(self, order: int, shard: int) -> bool:
        """Whether the gradients so far have earned the time that a Hessian spends on the link."""
        quote, curvatures = self._links.quote, self.curvatures
        if len(curvatures) == 1:  # It stands for all of f, and so needs every shard's Hessian.
            return curvatures[0].has_earned(quote(order))
        if not curvatures[shard].has_earned(quote(order, shard)):
            return False
        if order <= MAX_FACTORISED_ORDER or curvatures[shard].exact is not None:
            return True
        # One exact matrix has every step factorise the sum, and only all of them make steps few.
        return all(
            other.exact is not None or other.has_earned(quote(order, w))
            for w, other in enumerate(curvatures)
        )

    def descend(self, problem: Problem, auditor: Auditor, origin: Audit) -> Steps[Audit | None]:
        """Make one step that provably descends, or return None if rounding allows none."""
        for is_fresh in (False, True):
            descent = self.step(problem, origin.point, origin.gradient, self.curvatures)
            moves = descent.decrease > 0 and np.isfinite(descent.point).all()
            if moves and (is_fresh or not self._is_stuck(origin.point, descent.point)):
                self.progress.stepped_together(descent.point)
                if found := (
                    yield from self._search(auditor, origin, descent.point, descent.decrease)
                ):
                    return found
            for curvature in self.curvatures:
                curvature.forget()
        return None

    def _is_stuck(self, origin: Vector, target: Vector) -> bool:
        """An overshoot can leave an estimate so stiff that none of its steps could correct it."""
        is_estimate = any(curvature.exact is None for curvature in self.curvatures)
        return is_estimate and is_too_short(target - origin, origin)

    def _search(
        self, auditor: Auditor, origin: Audit, target: Vector, promised: float
    ) -> Steps[Audit | None]:
        """Backtrack from the target towards the origin."""
        length, point = 1.0, target
        for failures in range(_MAX_TRIALS):
            trial = yield from self.evaluate(auditor, auditor.open(point))
            rise = trial.objective - origin.objective
            if auditor.verdict or rise <= origin.noise - _SUFFICIENT_DECREASE * length * promised:
                return trial
            # At the minimum of a parabola whose slope at the origin is twice the promise.
            slope = 2 * promised * length
            # A model that fails again and again may be out by dozens of orders of magnitude.
            length *= min(max(slope / (2 * (rise + slope)), 0.05), 0.5 ** (1 + failures // 4))
            point = origin.point + length * (target - origin.point)
        return None

    def probe(self, auditor: Auditor) -> Steps[None]:
        """Make the probes that the auditor asks for, behind a barrier."""
        while auditor.verdict is None and (probe := auditor.open_probe()):
            yield from self.evaluate(auditor, probe)
