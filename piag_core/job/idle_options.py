"""Warnings about options that are accepted, but change nothing in the job that they are in."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from piag_core.data.description import Description
from piag_core.job.spec import JobSpec
from piag_core.losses import LOSSES
from piag_core.per_feature import numbers_in
from piag_core.shard import Profile

_READ_BY = {
    "label": "the sparse matrix has an array of labels",
    "missing": "only a table can have missing values",
    "missing_markers": "only a table can have missing values",
    "header": "only CSV text and workbooks have a header to tell",
    "delimiter": "only CSV text has a delimiter",
    "decimal": "only CSV text and workbooks have a choice of decimal mark",
    "encoding": "the files are binary, or state their own encoding",
    "index_base": "a table's columns have no indices",
    "sheet": "only a workbook has sheets",
    "partition_columns": "no table lies in a folder such as region=north that names a new column",
}


def idle_options(spec: JobSpec, *, local: bool = False, warm_start: bool = False) -> list[str]:
    """Those that the other options leave without effect."""
    warnings = [
        *_warn(spec, _model_reasons(spec)),
        *_warn(spec.penalty, _penalty_reasons(spec)),
        *_warn(spec.selection, _selection_reasons(spec)),
        *_warn(spec.solver, _solver_reasons(spec, local)),
    ]
    if warm_start and (spec.selection.cv or spec.selection.path):
        warnings.append(_no_effect("warm_start", "--path and --cv start from zero coefficients"))
    return warnings


def idle_on_data(
    spec: JobSpec, descriptions: Mapping[str, Description], profiles: Sequence[Profile]
) -> list[str]:
    """Those that no shard's data has a use for."""
    shards = [shard for shard in descriptions.values() if shard.rows]
    ignored = [
        (name, reason)
        for name, reason in _READ_BY.items()
        if all(name in shard.ignored_options for shard in shards)
    ]
    warnings = _warn(spec.reading, ignored)
    has_offsets = spec.reading.offset_name or any(profile.offset_size for profile in profiles)
    if spec.loss_function.cancels_offsets and has_offsets:
        reason = f"it moves every class's score alike, which cancels in the {spec.loss} loss"
        warnings.append(_no_effect("offset", reason))
    return warnings


def _model_reasons(spec: JobSpec) -> Iterator[tuple[str, str]]:
    for loss in LOSSES.values():
        for name in loss.parameters.keys() - spec.loss_function.parameters:
            yield name, f"the loss is {spec.loss}, not {loss.name}"
    if not _has_penalty(spec):
        yield "standardize", "it changes only the penalty, and there is none; add --l1 or --l2"
    weights = spec.class_weight
    if isinstance(weights, dict) and weights and set(weights.values()) == {1}:
        yield "class_weight", "every factor is 1"


def _penalty_reasons(spec: JobSpec) -> Iterator[tuple[str, str]]:
    penalty, selection = spec.penalty, spec.selection
    if selection.l1_values:
        yield "l1", "--l1-values gives every l1 weight"
    elif selection.length == 1:
        yield "l1", "a path of one point ends where it starts"
    elif penalty.simplex and penalty.penalty_weights is None and not spec.standardize:
        yield "l1", "with --simplex the l1 norm is always 1, so it only adds to the objective"
    if not _has_penalty(spec):
        yield "penalty_weights", "there is no penalty to weigh; add --l1 or --l2"
    weights = penalty.penalty_weights
    if weights == 0 or (isinstance(weights, tuple) and set(weights) == {0}):
        for name in ("l1", "l2", "group_lasso"):
            yield name, "--penalty-weights is 0 for every feature"
    if penalty.simplex:
        yield "non_negative", "--simplex keeps the coefficients non-negative already"
    if (penalty.simplex or penalty.non_negative) and max(numbers_in(penalty.lower), default=0) < 0:
        yield "lower", "the coefficients are kept at or above 0"


def _selection_reasons(spec: JobSpec) -> Iterator[tuple[str, str]]:
    selection = spec.selection
    if not selection.cv:
        yield "seed", "it deals the folds of --cv, which is not given"
    if not selection.length:
        yield "path_ratio", "there is no path; add --path or --cv"
    elif selection.l1_values:
        yield "path_ratio", "--l1-values gives every l1 weight"
    elif selection.length == 1:
        yield "path_ratio", "a path of one point ends where it starts"
    elif spec.penalty.l1:
        yield "path_ratio", "the path ends at --l1"


def _solver_reasons(spec: JobSpec, local: bool) -> Iterator[tuple[str, str]]:
    solver = spec.solver
    if solver.distance != "p-norm":
        yield "p_norm", "it belongs to --distance p-norm"
    if solver.method != "piag":
        yield "audit_every", "it belongs to --method piag"
    elif solver.hessians:
        yield "hessians", "--method piag steps on gradients alone"
    if solver.step_size is not None:
        yield "lipschitz", "--step-size sets the step"
    if solver.method != "auto":
        yield "curvature_memory", "it only guides --method auto"
    elif local:
        yield "curvature_memory", "on one machine --method auto is lbfgs whatever the budget"


def _has_penalty(spec: JobSpec) -> bool:
    return bool(spec.penalty.l2 or spec.penalty.group_lasso or max(spec.l1_range))


def _warn(options: Any, reasons: Iterable[tuple[str, str]]) -> list[str]:
    """An option at its default cannot be told from one that was never given."""
    given = {each.name for each in fields(options) if getattr(options, each.name) != each.default}
    return [_no_effect(name, reason) for name, reason in dict(reasons).items() if name in given]


def _no_effect(name: str, reason: str) -> str:
    return f"--{name.replace('_', '-')} has no effect: {reason}"
