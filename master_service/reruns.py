"""What becomes of a converged result when its job is run again, and does not converge."""

from dataclasses import replace

from master_service.checkpoints import CUT_SHORT, Checkpoint
from piag_core.job.result import Fit
from piag_core.optim.certificates.audit import NOISE


def prevailing(earlier: Checkpoint | None, latest: Checkpoint) -> Checkpoint:
    """The better of the two results, with the later progress."""
    if earlier is None or not _converged(earlier.fit) or _converged(latest.fit):
        return latest
    if earlier.is_trusted(latest.code):
        return replace(latest, fit=_improved(earlier.fit, latest.fit))
    return latest if _refutes(latest, earlier) else replace(earlier, snapshot=latest.snapshot)


def fallen_short(kept: Fit, rerun: Fit, *, trusted: bool) -> Fit:
    """The model that is kept, with the ending of the run that failed to replace it."""
    certificate = replace(kept.outcome.certificate, tol=rerun.spec.solver.tol)
    if trusted:
        note = f"The model is the one that converged to --tol {kept.spec.solver.tol:g}."
    else:
        note = "The model is the one in --state-dir, which has yet to be certified again."
        certificate = replace(certificate, gap=None, lower_bound=None)
    outcome = replace(
        rerun.outcome,
        message=f"{rerun.outcome.message} {note}",
        objective=kept.outcome.objective,
        loss=kept.outcome.loss,
        certificate=certificate,
    )
    return replace(kept, outcome=outcome)


def _converged(fit: Fit) -> bool:
    return fit.outcome.status == "converged"


def _improved(finished: Fit, rerun: Fit) -> Fit:
    """A single fit that ends nearer the optimum still meets the old tolerance, if not the new."""
    old, new = finished.outcome, rerun.outcome
    if finished.path or new.status not in ("max_steps", "stalled"):
        return finished
    gap, tol = new.certificate.gap, old.certificate.tol
    as_well_proved = new.certificate.kind == old.certificate.kind and gap is not None and gap <= tol
    if not (as_well_proved and new.objective < old.objective):
        return finished
    certificate = replace(new.certificate, tol=tol)
    outcome = replace(new, status=old.status, message=old.message, certificate=certificate)
    return replace(finished, coefficients=rerun.coefficients, outcome=outcome)


def _refutes(latest: Checkpoint, earlier: Checkpoint) -> bool:
    """Whether the same command now ends otherwise, or the stored optimum proves to be none."""
    old, new = earlier.fit, latest.fit
    if new.outcome.status not in CUT_SHORT and new.spec.solver == old.spec.solver:
        return True
    if old.path:
        return False
    drop = old.outcome.objective - new.outcome.objective
    # Other code may have a higher optimum as well as a lower.
    change = drop if latest.code == earlier.code == "" else abs(drop)
    return change > max(old.spec.solver.tol, NOISE) * abs(new.outcome.objective)
