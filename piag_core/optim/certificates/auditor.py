"""The judge of a fit: it keeps the best audited point, and alone decides when to stop."""

import math

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.lower_bound import LowerBound
from piag_core.optim.certificates.probes import Probes
from piag_core.optim.outcome import Certificate, Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

ASSUMED_CURVATURE = 1e-10
"""A residual is reported as the gap that it proves if no scaled curvature is below this."""
_FRUITLESS_AUDITS = 20
_WILD = 1e4


class Auditor:
    """Turns audits into a certificate. `verdict` is set once the fit should end."""

    def __init__(self, problem: Problem, tol: float, progress: Progress) -> None:
        self.first: Audit | None = None
        self.partial_first_loss = 0.0
        """Set by a method that steps before `first` is complete."""
        self.best: Audit | None = None
        self.verdict: Status | None = None
        self._problem, self._tol, self._progress = problem, tol, progress
        self._bound = LowerBound(problem)
        self._has_gap = self._bound.can_close
        self._probes_help = self._bound.uses_cuts and len(self._bound.free) > 0
        self._probes = Probes(self._bound.free, problem.metric)
        self._scale = problem.objective_scale
        self._open_gap = math.inf
        """The latest audit's gap, were its free coordinates optimal, and `_open_residual` its."""
        self._open_residual = 0.0
        self._milestone = (math.inf, math.inf)
        self._fruitless = 0

    def inherit(self, earlier: "Auditor") -> None:
        """Reuse the evidence of the fit before, which had the same f and another penalty."""
        self._bound.inherit(earlier._bound)
        self._probes.follow(earlier._probes)

    def open(self, point: Vector) -> OpenAudit:
        """Begin to audit a point."""
        return OpenAudit(point, self._progress.steps, self._problem.n_shards)

    def open_probe(self) -> OpenAudit | None:
        """Begin a probe, if that is the quickest way to a certificate."""
        wanted = self._probes_help and self._open_gap <= self._tol / 2
        point = self._probes.propose(self.best) if wanted and self.best else None
        if point is None:
            return None
        return OpenAudit(point, self._progress.steps, self._problem.n_shards, probe=True)

    def expects_success(self, residual: float) -> bool:
        """Whether a point with about this residual is likely to be certified."""
        return self._open_gap * residual**2 <= self._tol * self._open_residual**2

    def is_wild(self, loss: float) -> bool:
        """Whether a loss is so far above the start that its gradient would mislead a model."""
        start = max(self.first.objective, self._scale) if self.first else self.partial_first_loss
        if not start or not self._problem.non_negative:
            return not math.isfinite(loss)
        return loss > _WILD * start

    def close(self, done: OpenAudit) -> Audit:
        """Judge an audit that every shard has answered."""
        return self.record(done.point, done.loss, done.gradient, done.probe)

    def record(self, point: Vector, loss: float, gradient: Vector, probe: bool = False) -> Audit:
        """Judge a point at which f and its gradient are known."""
        if not math.isfinite(loss):
            return Audit(point, math.inf, gradient, math.inf, math.inf)
        penalty, metric = self._problem.penalty, self._problem.metric
        move = penalty.prox(point - gradient / metric, 1 / metric) - point
        residual = math.sqrt((move * metric) @ move)
        audit = Audit(point, loss, gradient, loss + penalty.value(point), residual)
        if self.first is None:
            self.first, self._scale = audit, self._scale or abs(audit.loss)
        if self.best is None or audit.improves_on(self.best):
            self.best = audit
        own = self._bound.add(audit)
        open_gap = self._relative(audit, own) if self._has_gap else self._gap(audit)
        near_the_end = min(self._open_gap, open_gap) <= self._tol
        self._bound.tighten(self.best, thoroughly=near_the_end or self._progress.steps % 10 == 9)
        if probe:
            self._probes.learn(audit)
        else:
            self._open_gap, self._open_residual = open_gap, residual
        self._judge(self.best, audit)
        return audit

    def give_up(self) -> Status:
        """End a fit that rounding keeps from improving.

        A duality gap needs the gradient to be accurate beside the penalty's slope. Where a tiny l1
        on a huge column rules that out, the point may still pass the residual test.
        """
        if self.verdict is None:
            passes = self.best is not None and self._residual_gap(self.best) <= self._tol
            self._has_gap = self._has_gap and not passes
            self.verdict = "converged" if passes else "stalled"
        return self.verdict

    def certificate(self) -> Certificate:
        """What is proved of the best point."""
        best = self.best
        gap = self._gap(best) if best else math.inf
        finite_gap = gap if math.isfinite(gap) else None
        if best is None or not (self._has_gap or self._at_floor(best)):
            return Certificate("residual", finite_gap, self._tol)
        return Certificate("duality_gap", finite_gap, self._tol, self._bound.value)

    def _resolution(self, audit: Audit) -> float:
        """An objective this small cannot be told from zero."""
        return 1e-15 * self._scale + 1e-28 * float(audit.point @ audit.point) + 1e-300

    def _relative(self, audit: Audit, lower: float) -> float:
        smallest = max(lower, -audit.objective)
        if smallest <= self._resolution(audit):
            return 0.0 if audit.objective - lower <= 2 * self._resolution(audit) else math.inf
        return max(audit.objective - lower, 0.0) / smallest

    def _at_floor(self, audit: Audit) -> bool:
        return self._problem.non_negative and audit.objective <= self._resolution(audit)

    def _gap(self, audit: Audit) -> float:
        if self._has_gap or self._at_floor(audit):
            return self._relative(audit, self._bound.value)
        return self._residual_gap(audit)

    def _residual_gap(self, audit: Audit) -> float:
        size = max(abs(audit.objective), self._resolution(audit))
        return audit.residual * audit.residual / (2 * ASSUMED_CURVATURE * size)

    def _judge(self, best: Audit, latest: Audit) -> None:
        gap = self._gap(best)
        objective, residual = self._milestone
        if best.objective < objective - best.noise or best.residual < 0.9 * residual:
            self._milestone, self._fruitless = (best.objective, best.residual), 0
        elif latest.objective <= best.objective + 1e3 * best.noise:
            # A plainly worse point is an overshoot, which the method will correct.
            self._fruitless += 1
        if self._separates(best):
            self.verdict = "separable"
        elif self._tol == 0:
            pass  # The user wants every one of `max_steps` steps.
        elif gap <= self._tol:
            self.verdict = "converged"
        elif self._fruitless > _FRUITLESS_AUDITS + 3 * len(self._bound.free) * self._probes_help:
            self.give_up()
        nonzeros = np.count_nonzero(best.point[: len(best.point) - self._problem.n_intercepts])
        self._progress.audited(best.objective, self.certificate().gap, int(nonzeros))

    def _separates(self, audit: Audit) -> bool:
        """Whether every row is classified right, and nothing stops the point from growing."""
        threshold, penalty = self._problem.separated_below, self._problem.penalty
        if threshold is None or audit.loss >= threshold or audit.objective > audit.loss:
            return False
        far = 1e12 * audit.point
        return bool(np.allclose(penalty.prox(far, 1.0), far, rtol=1e-9, atol=0))
