"""The judge of a fit: it keeps the best audited point, and alone decides when to stop."""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.levelling import MAX_PROBES, Levelling
from piag_core.optim.certificates.lower_bound import LowerBound
from piag_core.optim.certificates.probes import Probes
from piag_core.optim.certificates.residual import (
    ASSUMED_CURVATURE,
    LEAST_CURVATURE,
    final_residual_gap,
    residual_gap,
)
from piag_core.optim.certificates.separation import suspect_ray
from piag_core.optim.certificates.stagnation import Patience, Stagnation
from piag_core.optim.certificates.zero import Zero
from piag_core.optim.outcome import Certificate, Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

FinishName: TypeAlias = Literal["newton", "bfgs"]

_WILD = 1e4
_NEXT_SUSPICION = 0.01
"""After a false alarm, separation is suspected again once the loss is down to this share."""


class Auditor:
    """Turns audits into a certificate. `verdict` is set once the method should stop.

    Two verdicts are only provisional, and the solver checks them: `separable`, and, if
    a `finish` follows, any that `is_proved` does not back.
    """

    def __init__(
        self,
        problem: Problem,
        tol: float,
        progress: Progress,
        patience: Patience | None = None,
        finish: FinishName | None = None,
    ) -> None:
        self.first: Audit | None = None
        self.partial_first_loss = 0.0
        """Set by a method that steps before `first` is complete."""
        self.best: Audit | None = None
        self.verdict: Status | None = None
        self.ceiling = math.inf
        """A start must have an objective below this to be worth a step, or it is `diverged`."""
        self.tol = tol
        self.pause_when: Callable[[Audit], bool] | None = None
        """Has the method return, as if out of steps, once the best audit passes this test."""
        self._is_paused = False
        self._ruled_gap: float | None = None
        self._problem, self._progress = problem, progress
        self._bound = LowerBound(problem)
        self.has_gap = self._bound.can_close
        n_free = len(self._bound.free)
        self._probes_help = self._bound.uses_cuts and n_free > 0
        self._probes = Probes(self._bound.free, problem.metric)
        self._levelling: Levelling | None = None
        # Cuts take a tiny slope for none, which is unsafe if columns are nearly dependent.
        self._doubts_cuts = finish == "newton" and n_free > problem.n_intercepts
        is_final = problem.roundoff is not None and finish is None
        self._curvature = LEAST_CURVATURE if is_final else ASSUMED_CURVATURE
        self._finish_follows, self._finish_leads = finish is not None, False
        self._zero = Zero(problem)
        self._separated_below = problem.separated_below or -math.inf
        series = n_free if self._bound.can_mix_cuts else MAX_PROBES
        self._stagnation = Stagnation(patience, progress, 3 * series * self._probes_help)
        self._latest: Audit | None = None
        self._open_gap = math.inf
        """The latest audit's gap, were its free coordinates optimal, and `_open_residual` its."""
        self._open_residual = 0.0

    def inherit(self, earlier: "Auditor") -> None:
        """Reuse the evidence of the fit before, which had the same f and another penalty."""
        self._bound.inherit(earlier._bound)
        self._probes.follow(earlier._probes)
        if self._bound.planes and earlier._levelling:
            self._levelling = Levelling(self._bound.planes, self.tol)
            self._levelling.follow(earlier._levelling)
        self._doubts_cuts = self._doubts_cuts and earlier._doubts_cuts

    def open(self, point: Vector) -> OpenAudit:
        """Begin to audit a point."""
        return OpenAudit(point, self._progress.steps, self._problem.n_shards)

    def open_probe(self) -> OpenAudit | None:
        """Begin a probe, if that is the quickest way to a certificate."""
        wanted = self._probes_help and self._open_gap <= self.tol / 2
        point = self._propose(self.best) if wanted and self.best else None
        if point is None:
            return None
        return OpenAudit(point, self._progress.steps, self._problem.n_shards, probe=True)

    def expects_success(self, residual: float) -> bool:
        """Whether a point with about this residual is likely to be certified."""
        return self._open_gap * residual * residual <= self.tol * self._open_residual**2

    def is_wild(self, loss: float) -> bool:
        """Whether a loss is so far above the start that its gradient would mislead a model."""
        start = self.partial_first_loss
        if self.first is not None:
            start = max(self.first.objective, self._problem.objective_scale)
        if not start or not self._problem.non_negative:
            return not math.isfinite(loss)
        return loss > _WILD * start

    def close(self, done: OpenAudit) -> Audit:
        """Judge an audit that every shard has answered."""
        return self.record(done.point, done.loss, done.gradient, done.probe)

    def record(self, point: Vector, loss: float, gradient: Vector, probe: bool = False) -> Audit:
        """Judge a point at which f and its gradient are known."""
        audit = Audit.of(self._problem, point, loss, gradient)
        if self.first is None and not audit.objective < self.ceiling:
            self.verdict = "diverged"
            return audit
        if not math.isfinite(audit.objective):
            if probe:  # It has taught nothing, so the same one would be proposed for ever.
                self._probes.shorten()
                self._open_gap = self._open_gap if self._mixes_cuts else math.inf
            return audit
        if self.first is None:
            self.first = audit
            self._zero.start_from(audit)
        if self.best is None or audit.improves_on(self.best):
            self.best = audit
        self._latest, own = audit, self._bound.add(audit)
        if self._levelling is None and self._bound.planes:
            self._levelling = Levelling(self._bound.planes, self.tol)
        open_gap = self._zero.relative_gap(audit, own) if self.has_gap else self._gap(audit)
        self._tighten(self.best, open_gap)
        if probe and self._levelling and not self._mixes_cuts:
            self._levelling.learn(audit, self.best, self._zero.relative_gap(self.best, own))
        elif probe:
            self._probes.learn(audit)
        else:
            self._open_gap, self._open_residual = open_gap, audit.residual
        self._judge(self.best, audit)
        return audit

    @property
    def is_exact(self) -> bool:
        """Whether the best objective cannot be told from zero, below which there is none."""
        return self.best is not None and self._zero.is_reached(self.best)

    def is_coarsely_exact(self, audit: Audit) -> bool:
        """Whether a point could pass for exact only because its terms cancel."""
        return self._zero.is_coarse(audit)

    def belies_assumed_curvature(self, audit: Audit) -> bool:
        """Whether its terms cancel more than columns of that curvature could make them."""
        return self._zero.cancellation(audit) > 1 / math.sqrt(LEAST_CURVATURE)

    @property
    def is_proved(self) -> bool:
        """Whether the best point is within the tolerance by a bound that needs no check."""
        if self.best is None or self.is_exact:
            return self.is_exact
        return self.has_gap and not self._doubts_cuts and self._gap(self.best) <= self.tol

    @property
    def awaits_gap(self) -> bool:
        """Whether there is a duality gap that has yet to close."""
        return self.has_gap and not (self.best and self._gap(self.best) <= self.tol)

    def give_up(self) -> Status:
        """End a method that cannot improve.

        A duality gap needs the gradient to be accurate beside the penalty's slope. Where a tiny l1
        on a huge column rules that out, the point may still pass the residual test.
        """
        if self.verdict is None:
            self.verdict = "stalled"
            if not self._finish_follows and self.best and self._passes_at_last(self.best):
                self.verdict = "converged"
        return self.verdict

    def dismiss_separation(self) -> None:
        """Take back the verdict `separable`."""
        assert self.best is not None
        self.verdict, self._separated_below = None, _NEXT_SUSPICION * self.best.loss

    def resume(self) -> bool:
        """End `pause_when`. Whether it has paused the method, whose verdict is then taken back."""
        was_paused = self._is_paused and self.verdict == "max_steps"
        self.pause_when, self._is_paused = None, False
        if was_paused:
            self.verdict = None
        return was_paused

    def hand_over(self) -> None:
        """Take back a provisional verdict. Until `rule`, only a proof or separation is one."""
        self.verdict, self._finish_leads = None, True

    def rule(self, audit: Audit, gap: float) -> Status:
        """End the fit on the relative gap that a finish puts on a point; infinite if unknown."""
        if gap <= self.tol:
            self.best, self._doubts_cuts = audit, False
        elif self._doubts_cuts:
            self._bound.retract()
        self._zero.relax()
        if not self.is_proved and (gap <= self.tol or not self.has_gap):
            # Unknown means that all of the objective may yet go.
            self.has_gap, self._ruled_gap = False, min(gap, 1.0)
        self.verdict = "converged" if self.is_proved or gap <= self.tol else "stalled"
        self._announce()
        return self.verdict

    def certificate(self) -> Certificate:
        """What is known of the best point."""
        gap = self._gap(self.best) if self.best else math.inf
        finite_gap = gap if math.isfinite(gap) else None
        if self.best is None or not (self.has_gap or self.is_exact):
            return Certificate("residual", finite_gap, self.tol)
        return Certificate("duality_gap", finite_gap, self.tol, self._bound.value)

    @property
    def _mixes_cuts(self) -> bool:
        """Blind planes are far cheaper, where they are known and for as long as they serve."""
        return self._bound.can_mix_cuts and (not self._levelling or self._levelling.has_failed)

    def _propose(self, best: Audit) -> Vector | None:
        point = self._levelling.propose(best) if self._levelling and not self._mixes_cuts else None
        return self._probes.propose(best) if self._mixes_cuts else point

    def _tighten(self, best: Audit, open_gap: float) -> None:
        assert self._latest is not None
        bound, near_the_end = self._bound, min(self._open_gap, open_gap) <= self.tol
        is_due = near_the_end or self._progress.steps % 10 == 9
        if is_due:
            bound.mix_planes(self._latest)
        if self._mixes_cuts and (is_due or len(bound.free) <= 1):
            bound.mix_cuts(best)
        bound.check(best)

    def _gap(self, audit: Audit) -> float:
        if self.has_gap or self._zero.is_reached(audit):
            return self._zero.relative_gap(audit, self._bound.value)
        if self._ruled_gap is not None:
            return self._ruled_gap
        return residual_gap(audit, self._zero.size(audit), self._curvature)

    def _passes_at_last(self, best: Audit) -> bool:
        """Settle for what rounding allows: an objective near zero, or else a small residual."""
        self._zero.relax()
        if self.is_exact:
            return True
        gap = final_residual_gap(best, self._problem, self._zero.size(best))
        if gap <= self.tol:
            self.has_gap, self._ruled_gap = False, gap
        return gap <= self.tol

    def _judge(self, best: Audit, latest: Audit) -> None:
        gap = self._gap(best)
        if best.loss < self._separated_below and suspect_ray(self._problem, best) is not None:
            self.verdict = "separable"
        elif self.tol == 0:
            pass  # The user wants every one of `max_steps` steps.
        elif self._finish_leads:
            self.verdict = "converged" if self.is_proved else None
        elif gap <= self.tol or (self._finish_follows and self._zero.is_near(best)):
            self.verdict = "converged"
        elif self._stagnation.has_set_in(best, latest, gap, self._progress):
            self.give_up()
        else:
            self._pause_if_due(best, latest)
        self._announce()

    def _pause_if_due(self, best: Audit, latest: Audit) -> None:
        if self.pause_when and best is latest and self.pause_when(best):
            self.verdict, self._is_paused = "max_steps", True

    def _announce(self) -> None:
        assert self.best is not None
        point = self.best.point
        nonzeros = np.count_nonzero(point[: len(point) - self._problem.n_intercepts])
        self._progress.audited(self.best.objective, self.certificate().gap, int(nonzeros))
