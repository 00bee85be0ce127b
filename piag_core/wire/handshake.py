"""The messages before the first step. Each reader refuses what no correct peer would send."""

import math
from collections.abc import Iterable
from dataclasses import fields

import msgspec

from piag_core import limits
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.errors import InputError
from piag_core.losses import LOSSES
from piag_core.shard import Plan, Profile, listed_parameters
from piag_core.wire.arrays import read_indices, read_vector
from piag_core.wire.protocol import ProtocolError, require
from piag_core.wire.records import read_record
from piag_core.wire.v1 import shard_pb2, worker_pb2

_MAX_FINGERPRINT = 256
_MAX_WARNINGS = 1000
_MAX_SINGLE = 2.0**128
"""Just past the largest number in single precision."""
_MAX_QUOTED = 200
"""Characters of a peer's text that an error repeats: enough for any name, and one line of a log."""
_SAME_RELEASE = "run the same release of piag on the worker as on the master"


def write_describe(reading: ReadOptions, target: TargetKind, message: worker_pb2.Describe) -> None:
    # Defaults stay home, so that an older worker can serve a job that uses no newer option.
    chosen = {
        field.name: getattr(reading, field.name)
        for field in fields(reading)
        if getattr(reading, field.name) != field.default
    }
    try:
        message.read_options = msgspec.json.encode(chosen).decode()
    except UnicodeEncodeError as error:
        raise InputError(f"the option value {error.object!r} is not valid Unicode") from error
    message.target = target


def read_describe(message: worker_pb2.Describe) -> tuple[ReadOptions, TargetKind]:
    try:
        chosen = msgspec.json.decode(message.read_options, type=dict[str, object])
        reading = msgspec.convert(chosen, ReadOptions)
        target: TargetKind = msgspec.convert(message.target, TargetKind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ProtocolError(f"the read options are malformed: {error}") from error
    unknown = sorted(chosen.keys() - {field.name for field in fields(reading)})
    require(not unknown, f"this release does not know the read options {unknown}; upgrade piag")
    return reading, target


def read_description(message: shard_pb2.Description) -> Description:
    require(len(message.labels) <= limits.MAX_CLASSES, "the description has too many classes")
    require(len(message.columns) <= limits.MAX_COLUMNS, "the description has too many columns")
    require(len(message.warnings) <= _MAX_WARNINGS, "the description has too many warnings")
    require(
        0 < len(message.fingerprint) <= _MAX_FINGERPRINT, "the fingerprint is empty or too long"
    )
    for column in message.columns:
        require(len(column.levels) <= limits.MAX_LEVELS, "a column has too many levels")
        require(math.isfinite(column.mean), "a column's mean is not finite")
        require(column.width <= limits.MAX_FEATURES, "a column's vectors are too long")
        _require_non_negative([column.weight], "a column's weight")
    for mark in message.decimal_marks:
        require(mark.mark in (".", ","), "a decimal mark is neither a point nor a comma")
    for piece in message.pieces:
        require(piece.part < piece.parts, "a file's part does not exist")
    for rounding in message.roundings:
        require(abs(rounding.mean) <= _MAX_SINGLE, "a rounded column's mean is out of range")
        _require_non_negative([rounding.variance, rounding.squared_error], "a column's rounding")
    description = read_record(message, Description)
    lowest, highest = description.min_index, description.max_index
    require(
        0 <= (lowest or 0) <= (highest or 0) <= limits.MAX_FEATURES,
        f"feature indices must lie between 0 and {limits.MAX_FEATURES:,}",
    )
    _require_distinct_labels([count.label for count in description.labels])
    _require_non_negative((count.weight for count in description.labels), "a class's weight")
    require(
        sum(count.rows for count in description.labels) <= description.rows,
        "the classes have more rows than the shard",
    )
    require(
        all((count.weighted_rows or 0) <= count.rows for count in description.labels),
        "a class has more rows with a weight than rows",
    )
    return description


def read_plan(message: shard_pb2.Plan) -> Plan:
    require(
        message.loss in LOSSES,
        f"this worker lacks the loss {message.loss[:_MAX_QUOTED]!r}; {_SAME_RELEASE}",
    )
    plan = read_record(message, Plan)
    _check_loss_parameters(plan)
    schema = plan.schema
    check_schema(schema)
    require(
        schema.kind == "custom" or LOSSES[plan.loss].target == schema.target,
        "the plan's labels do not suit its loss",
    )
    require(0 < plan.huber_delta < math.inf, "the plan's huber_delta is not a positive number")
    require(
        len(plan.class_weights) in (0, len(schema.classes)), "the plan miscounts its class weights"
    )
    _require_non_negative(plan.class_weights, "a class's weight")
    require(plan.folds != 1, "the plan has a single fold")
    for deal in plan.deals:
        require(
            len(deal.starts) == len(schema.classes) and max(deal.starts, default=0) < plan.folds,
            "a deal does not fit the plan's classes and folds",
        )
    require(not plan.wants_directions or schema.target != "real", "real labels have no directions")
    return plan


def read_profile(message: shard_pb2.Profile, plan: Plan) -> Profile:
    schema = plan.schema
    columns = read_indices(message.columns, schema.n_features, "the list of columns")
    arrays = {
        "columns": columns,
        "mean": read_vector(message.mean, len(columns), "the column means"),
        "variance": read_vector(message.variance, len(columns), "the column variances"),
        "target_mean": read_vector(message.target_mean, schema.n_outputs, "the mean target"),
    }
    for name in ("may_rise", "may_fall"):
        if message.HasField(name):
            entries = len(columns) * schema.n_outputs
            arrays[name] = read_indices(getattr(message, name), entries, "the harmless directions")
    if message.HasField("fold_means"):
        entries = plan.folds * len(columns)
        arrays["fold_means"] = read_vector(message.fold_means, entries, "the folds' column means")
    profile = read_record(message, Profile, arrays)
    require(
        profile.loss_parameters == plan.loss_parameters,
        f"the worker lacks a parameter of the {plan.loss} loss; {_SAME_RELEASE}",
    )
    require((profile.variance >= 0).all(), "a column's variance is negative")
    require(math.isfinite(profile.offset_mean), "the mean offset is not finite")
    _require_non_negative([profile.offset_size], "the size of the offsets")
    require(len(profile.fold_weights) == plan.folds, "the profile miscounts the folds")
    _require_non_negative([profile.weight, profile.min_weight, *profile.fold_weights], "a weight")
    _require_non_negative([profile.hessian_cost or 0], "the cost of a Hessian")
    _require_non_negative([profile.lipschitz or 0], "the Lipschitz constant")
    return profile


def _check_loss_parameters(plan: Plan) -> None:
    given = [each.name for each in plan.loss_parameters]
    known = [each.name for each in listed_parameters(LOSSES[plan.loss])]
    require(
        given == known,
        f"the plan gives the {plan.loss} loss the parameters {given!s:.{_MAX_QUOTED}}, "
        f"and this worker's has {known}; {_SAME_RELEASE}",
    )
    try:
        _ = plan.loss_function
    except InputError as error:
        raise ProtocolError(f"the plan's loss is out of range: {error}") from error


def check_schema(schema: Schema) -> None:
    require(
        schema.n_features <= limits.MAX_FEATURES
        and schema.n_features * schema.n_outputs <= limits.MAX_COEFFICIENTS
        and len(schema.classes) <= limits.MAX_CLASSES,
        "the plan has too many features or classes",
    )
    require(schema.index_base in (0, 1), "the plan's index base is neither 0 nor 1")
    classes = len(schema.classes)
    require(
        {"binary": classes == 2, "classes": classes >= 2}.get(schema.target, classes == 0),
        "the plan miscounts its classes",
    )
    _require_distinct_labels(list(schema.classes))
    require(all(math.isfinite(column.fill) for column in schema.columns), "a fill is not finite")
    require(schema.decimal in ("", ".", ","), "the plan's decimal mark is unknown")
    require(schema.has_sound_design, "the plan's terms do not fit its columns")
    width = sum(width for _, width in schema.blocks())
    require(schema.kind != "table" or width == schema.n_features, "the plan miscounts its columns")


def _require_distinct_labels(labels: list[float | str]) -> None:
    require(len(set(labels)) == len(labels), "a class is listed twice")
    require(
        all(isinstance(label, str) or math.isfinite(label) for label in labels),
        "a class's label is not finite",
    )


def _require_non_negative(numbers: Iterable[float], what: str) -> None:
    require(all(0 <= number < math.inf for number in numbers), f"{what} is negative or not finite")
