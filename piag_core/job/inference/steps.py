"""Leave out dependent columns, polish the others, and ask once for their covariance."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.data.spelling import quote_some
from piag_core.errors import InputError
from piag_core.job.formulation import Formulation
from piag_core.job.inference.columns import KeptColumns, first_levels, preference
from piag_core.job.inference.polish import Polished, polish
from piag_core.job.inference.pooled import NoErrors, Pooled
from piag_core.job.inference.variances import variances
from piag_core.job.result import Fit, Inference
from piag_core.optim.exchange import Steps
from piag_core.optim.newton.dead_rows import DEAD
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress
from piag_core.optim.roundoff import SUM_ERROR
from piag_core.shard import Profile

_UNMEASURABLE = 1e-24
"""Where nothing runs away, only a curvature that is lost in rounding counts as none."""
_CLASS_WEIGHTS = (
    "classical errors take --class-weight for a count of the rows, and are wrong unless it is "
    "one; robust errors allow for it"
)


def with_errors(
    fit: Fit,
    formulation: Formulation,
    profiles: Sequence[Profile],
    progress: Progress,
    has_runaways: bool,
) -> Steps[Fit]:
    """The fit with its `inference`; or as it was, with a warning that says why it has none."""
    pooled = Pooled(formulation.layout, profiles, progress)
    try:
        if fit.outcome.status != "converged":
            raise NoErrors("the fit has not converged")
        fit = yield from _infer(fit, formulation, pooled, DEAD if has_runaways else _UNMEASURABLE)
    except NoErrors as cause:
        fit = replace(fit, warnings=(*fit.warnings, f"there are no standard errors, as {cause}"))
    passes, hessians = round(progress.passes, 6), round(progress.hessians, 6)
    return replace(fit, outcome=replace(fit.outcome, passes=passes, hessians=hessians))


def _infer(fit: Fit, formulation: Formulation, pooled: Pooled, dead: float) -> Steps[Fit]:
    variables, cold = formulation.variables, formulation.cold_start()
    problem = formulation.problem(0.0, cold, None, None)
    roundoff = problem.roundoff
    assert roundoff is not None

    def blur_at(x: Vector, loss: float) -> float:
        return roundoff.blur(variables.from_user(x), loss)

    design = yield from pooled.root(variables.to_user(cold))
    columns = KeptColumns.of(design, preference(fit.schema, formulation.layout))
    start = columns.without_others(variables.vector(fit.coefficients))
    polished = yield from polish(start, pooled, columns, dead, roundoff, blur_at)
    _refuse_active_bounds(problem, variables.from_user(polished.x))
    outcome = fit.outcome
    if not polished.is_settled:
        raise NoErrors("the coefficients do not settle under Newton's method")
    if polished.loss > outcome.loss + polished.error:
        raise NoErrors("the fit relies on columns that agree to 11 digits; centre or drop them")
    inference = yield from _measure(fit, formulation, pooled, columns, polished)
    return replace(
        fit,
        coefficients=variables.coefficients(polished.x),
        # It has not risen, so the certificate holds for it too.
        outcome=replace(outcome, objective=polished.loss, loss=polished.loss),
        warnings=(*fit.warnings, *_warnings(fit, inference, formulation)),
        inference=inference,
    )


def _refuse_active_bounds(problem: Problem, optimum: Vector) -> None:
    """A bound is active if the optimum without it lies beyond it."""
    if len(beyond := np.flatnonzero(~np.isclose(problem.feasible(optimum), optimum, SUM_ERROR, 0))):
        raise InputError(
            "--std-errors cannot be given: they are not valid under an active bound, and without "
            f"the bounds the fit would break that on {quote_some(problem.names(beyond))}; "
            "drop or widen it"
        )


def _measure(
    fit: Fit, formulation: Formulation, pooled: Pooled, columns: KeptColumns, polished: Polished
) -> Steps[Inference]:
    loss, robust, n_features = (
        fit.spec.loss_function,
        fit.spec.std_errors == "robust",
        fit.schema.n_features,
    )
    deviance, is_exact = 2 * polished.loss * pooled.weight, polished.loss <= polished.error
    mean_deviance = 1.0 if is_exact else 2 * polished.loss
    diagonal, sums = yield from variances(pooled, polished, robust, mean_deviance)

    freedom, dispersion = sums.rows - len(columns.kept), None
    if loss.has_dispersion:
        dispersion = sums.pearson / freedom if freedom > 0 else math.nan
    if robust and freedom <= 0:
        diagonal[:] = math.nan
    elif not robust and dispersion is not None:
        diagonal *= dispersion
    diagonal[polished.basis.unbounded] = math.nan
    likelihood = math.inf
    if not (is_exact and loss.has_dispersion):
        likelihood = loss.log_likelihood(sums.saturated, deviance, sums.rows, pooled.weight)

    entries = np.append(formulation.layout.columns, n_features)
    errors = np.full(n_features + fit.spec.intercept, math.nan)
    errors[entries[columns.kept]] = np.sqrt(diagonal[columns.kept])
    left_out = np.setdiff1d(np.arange(n_features), entries[columns.kept])
    in_use = entries[np.flatnonzero(columns.design.any(axis=0))]
    references: Indices = left_out[
        np.isin(left_out, np.intersect1d(in_use, first_levels(fit.schema)))
    ]
    return Inference(
        errors,
        np.setdiff1d(left_out, references),
        references,
        entries[polished.basis.unbounded],
        sums.rows,
        deviance,
        dispersion,
        likelihood if math.isfinite(likelihood) else None,
    )


def _warnings(fit: Fit, inference: Inference, formulation: Formulation) -> list[str]:
    warnings = []
    if names := formulation.names(inference.dependent):
        verb = (
            "are left out, since they depend" if len(names) > 1 else "is left out, since it depends"
        )
        warnings.append(f"{quote_some(names)} {verb} linearly on the columns before")
    if fit.spec.class_weight is not None and fit.spec.std_errors == "classical":
        warnings.append(_CLASS_WEIGHTS)
    return warnings
