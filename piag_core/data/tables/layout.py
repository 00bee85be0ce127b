"""Which of a table's columns are the label, the weight, the offset and the features."""

import re
from collections import Counter
from dataclasses import replace

from piag_core.data.files import TableFile
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.data.tables.formula_layout import computed_for_prediction, with_formula
from piag_core.data.tables.roles import ColumnNames, is_position
from piag_core.data.tables.roles import Roles as Roles
from piag_core.errors import InputError

_NUMBERED = re.compile(r"column\d+")


def numbered(count: int) -> list[str]:
    """The names of columns that have no header."""
    return [f"column{position + 1}" for position in range(count)]


def layout_for_fit(file: TableFile, options: ReadOptions) -> Roles:
    """The label is by default the last column that has no other use."""
    columns = ColumnNames(file, file.header or numbered(file.n_columns - file.last_is_blank))
    absent = tuple(x for x in options.ignore if not is_position(x) and columns.named(x) is None)
    ignored = {columns.require(x, "ignore") for x in options.ignore if x not in absent}
    label = columns.optional(options.label, "label")
    weight = columns.optional(options.weight, "weight")
    offset = columns.optional(options.offset, "offset")
    taken = [*ignored, *(position for position in (label, weight, offset) if position is not None)]
    for position in taken:
        if taken.count(position) > 1:
            raise InputError(
                f"{file.name}: the column {quote(columns.names[position])} is given to two of "
                "--label, --weight, --offset and --ignore"
            )
    categorical = {columns.require(reference, "categorical") for reference in options.categorical}
    numeric = {columns.require(reference, "numeric") for reference in options.numeric}
    for position in categorical & numeric:
        name = quote(columns.names[position])
        raise InputError(f"{file.name}: the column {name} is both --categorical and --numeric")
    given = Roles(
        columns.names,
        (),
        frozenset(categorical),
        label,
        weight,
        offset,
        frozenset(numeric),
        {},
        absent,
    )
    if options.formula:
        return with_formula(given, columns, options.formula, options)
    index = file.index_columns - categorical - numeric
    features = [at for at, x in enumerate(columns.names) if x and at not in (*taken, *index)]
    never_labels = file.index_columns | file.vector_columns
    if label is None and (candidates := [at for at in features if at not in never_labels]):
        label = candidates[-1]
        features.remove(label)
    if label is None:
        raise InputError(f"{file.name}: no column is left to be the label; name it with --label")
    for position in features:
        columns.named(columns.names[position])
    return replace(given, features=tuple(features), label=label)


def layout_for_prediction(file: TableFile, schema: Schema, options: ReadOptions) -> Roles:
    """The features in the model's order. The label and the weight may be absent."""
    header = file.header or ()
    by_name = has_names(schema) or any(coding.name in header for coding in schema.columns[:1])
    by_name |= schema.design is not None  # A formula has not read every column.
    names = (header or numbered(file.n_columns)) if by_name else _as_fitted(file, schema, options)
    columns = ColumnNames(file, names)
    keys = Counter(name_key(coding.name) for coding in schema.columns)
    found = {c.name: columns.of_model(c.name, keys[name_key(c.name)] > 1) for c in schema.columns}
    features = [position for position in found.values() if position is not None]
    if lacking := [name for name, position in found.items() if position is None]:
        others = f", and with {quote_some(lacking[1:])}, which the file lacks too"
        raise columns.lacks(
            lacking[0], f"the model was fitted with it{others * (len(lacking) > 1)}"
        )
    computed = computed_for_prediction(columns, options)
    label = None if "label" in computed else columns.named(schema.label_name or "")
    if label is None and options.label and not is_position(options.label):
        label = columns.named(options.label)
    if label is not None:
        computed.pop("label", None)
    # A position means what it did in the fit only while the label still fills its own.
    shifted = label is None and by_name

    def find(reference: str | None) -> int | None:
        if reference is None:
            return None
        if is_position(reference) and not by_name:
            reference = f"column{reference}"
        position = columns.named(reference) if shifted else columns.find(reference)
        return None if position in (label, *features) and schema.design is None else position

    offset = find(options.offset)
    if options.offset is not None and offset is None:
        raise columns.lacks(options.offset, "the model needs it as the --offset")
    categorical = {
        at for at, c in zip(features, schema.columns, strict=True) if c.levels is not None
    }
    if label is not None and any(isinstance(name, str) for name in schema.classes):
        categorical.add(label)
    extras = label, find(options.weight), offset
    numeric = frozenset(at for at in map(columns.find, options.numeric) if at is not None)
    return Roles(columns.names, tuple(features), frozenset(categorical), *extras, numeric, computed)


def has_names(schema: Schema) -> bool:
    """Whether the model's columns were named by a header."""
    return not all(_NUMBERED.fullmatch(column.name) for column in schema.columns)


def _as_fitted(file: TableFile, schema: Schema, options: ReadOptions) -> list[str]:
    """Without names, only the count of the columns shows whether the label is among them."""
    others = {*options.ignore, options.weight, options.offset} - {None}
    names = numbered(len(schema.columns) + len(others) + 1)
    label = schema.label_name or ""
    if label not in names:
        # The label was an array of its own. So, perhaps, were the weight and the offset.
        beside = [name for name in others if name and not is_position(name) and name not in names]
        names = [*names[: -1 - len(beside)], label]
    if file.n_columns == len(names) - 1:
        names.remove(label)
    elif len(names) not in (file.n_columns, file.n_columns - file.last_is_blank):
        raise InputError(
            f"{file.name}: there are {file.n_columns:,} columns; the model has no column names, "
            "and needs "
            f"{len(names) - 1:,}, or {len(names):,} with the label"
        )
    return names


Layout = Roles
"""Its name in the first release."""
