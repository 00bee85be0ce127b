"""What the master settles for a linear model, once every shard has described itself."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from piag_core.data.description import Description, Label
from piag_core.data.labels import spell
from piag_core.data.levels import LevelIndex
from piag_core.data.schema import Schema
from piag_core.data.settle import settle
from piag_core.errors import InputError
from piag_core.job.dealing import plan_deals
from piag_core.job.runaways import may_run_away
from piag_core.job.spec import JobSpec
from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.shard import Plan, listed_parameters


def make_plan(spec: JobSpec, descriptions: Mapping[str, Description]) -> Plan:
    """The schema, the class weights and the folds, or an `InputError`."""
    schema = settle(descriptions, spec.loss_function.target, spec.reading, spec.intercept)
    if schema.n_features == 0 and not spec.intercept:
        raise InputError("the data has no features, and --no-intercept leaves nothing else to fit")
    if spec.selection.cv > (total := sum(each.rows for each in descriptions.values())):
        raise InputError(f"--cv {spec.selection.cv} is more than the {total} rows; use fewer folds")
    if spec.std_errors and (order := schema.n_features + spec.intercept) > MAX_HESSIAN_ORDER:
        raise InputError(
            f"--std-errors takes up to {MAX_HESSIAN_ORDER:,} coefficients, and this model has "
            f"{order:,}; merge categories or leave columns out"
        )
    rows: Counter[Label] = Counter()
    weights = dict.fromkeys(schema.classes, 0.0)
    for description in descriptions.values():
        for count in description.labels:
            label = _class_of(count.label, schema)
            rows[label] += count.rows
            weights[label] += count.weight
    if spec.selection.cv and rows and min(rows.values()) < 2:
        raise InputError(
            f"the class {min(rows, key=rows.__getitem__)!r} has a single row, so one fold of "
            "--cv would be fitted without it; drop that row, or add more of its class"
        )
    return Plan(
        schema,
        spec.loss,
        spec.huber_delta,
        spec.intercept,
        spec.normalize_rows,
        _class_weights(spec.class_weight, weights, schema),
        spec.selection.cv,
        spec.selection.seed,
        wants_lipschitz=spec.solver.method == "piag" and spec.solver.lipschitz is None,
        wants_directions=may_run_away(spec),
        deals=plan_deals(descriptions, schema.classes, spec.selection),
        loss_parameters=listed_parameters(spec.loss_function),
    )


def _class_weights(
    asked: str | dict[str, float] | None, weights: dict[Label, float], schema: Schema
) -> tuple[float, ...]:
    if asked is None:
        return ()
    if isinstance(asked, dict):
        given = {_class_of(label, schema): weight for label, weight in asked.items()}
        return tuple(given.get(label, 1.0) for label in schema.classes)
    each = sum(weights.values()) / max(sum(weight > 0 for weight in weights.values()), 1)
    return tuple(each / weight if weight else 0.0 for weight in weights.values())


def _class_of(label: Label, schema: Schema) -> Label:
    """The class that a label spells: `1`, `1.0` and `+1` are one."""
    if label in schema.classes:
        return label
    if (position := LevelIndex(list(map(spell, schema.classes))).position(spell(label))) >= 0:
        return schema.classes[position]
    for known in schema.classes:
        with suppress(ValueError):
            if float(known) == float(label):
                return known
    names = ", ".join(
        f"{known:g}" if isinstance(known, float) else known for known in schema.classes
    )
    raise InputError(f"--class-weight names {label!r}, which is none of the labels: {names[:200]}")
