"""Which of a table's columns are the label, the weight, the offset and the features."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from piag_core.data.files import TableFile
from piag_core.data.formula.expansion import expand
from piag_core.data.formula.expression import Expression
from piag_core.data.formula.syntax import Formula
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.data.tables.column import Column, Kind
from piag_core.data.tables.grid import input_role
from piag_core.errors import InputError

_NUMBERED = re.compile(r"column\d+")


@dataclass(frozen=True)
class Roles:
    """Positions in one file, counted from 0."""

    names: Sequence[str]
    features: tuple[int, ...]
    categorical: frozenset[int]
    label: int | None
    weight: int | None
    offset: int | None
    numeric: frozenset[int] = frozenset()
    """The features that a formula computes with."""
    computed: Mapping[str, Expression] = field(default_factory=dict)
    """The label and the offset, where a formula computes them. Columns are spelt as in `names`."""

    @property
    def extras(self) -> dict[str, int]:
        """The label, weight and offset that the file has, or the columns that give them."""
        roles = {"label": self.label, "weight": self.weight, "offset": self.offset}
        for role, expression in self.computed.items():
            roles |= {input_role(role, x): self.names.index(x) for x in expression.columns}
        return {role: position for role, position in roles.items() if position is not None}

    @property
    def label_name(self) -> str | None:
        if "label" in self.computed:
            return self.computed["label"].name
        return None if self.label is None else self.names[self.label]

    def has(self, role: str) -> bool:
        return role in self.computed or role in self.extras

    def without(self, role: str) -> "Roles":
        absent: dict[str, Any] = {role: None}
        computed = {other: each for other, each in self.computed.items() if other != role}
        return replace(self, **absent, computed=computed)

    @property
    def positions(self) -> list[int]:
        return [*self.features, *self.extras.values()]

    def feature_columns(self) -> list[Column]:
        kinds: dict[int, Kind] = dict.fromkeys(self.numeric, "numeric")
        kinds |= dict.fromkeys(self.categorical, "text")
        return [Column(self.names[position], kinds.get(position)) for position in self.features]

    def extra_columns(self) -> dict[str, Column]:
        columns = {role: Column(self.names[at], "numeric") for role, at in self.extras.items()}
        if self.label is not None:
            kind: Kind | None = "text" if self.label in self.categorical else None
            columns["label"] = Column(self.names[self.label], kind, name_level=str)
        return columns


class _Names:
    """Finds a file's columns by name or by position."""

    def __init__(self, file: TableFile, names: Sequence[str]) -> None:
        self.file = file
        self.names = names
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            if name:
                self._positions.setdefault(name_key(name), []).append(position)

    def named(self, name: str) -> int | None:
        positions = self._positions.get(name_key(name), [])
        if len(positions) > 1:
            raise InputError(
                f"{self.file.name}: columns {positions[0] + 1} and {positions[1] + 1} are both "
                f"named {quote(name)}, letter case and spaces aside; rename one"
            )
        return positions[0] if positions else None

    def find(self, reference: str) -> int | None:
        position = self.named(reference)
        if position is None and _is_position(reference) and int(reference) <= len(self.names):
            return int(reference) - 1
        return position

    def require(self, reference: str, option: str) -> int:
        position = self.find(reference)
        if position is None:
            raise self.lacks(reference, f"--{option} takes a name, or a position from 1")
        return position

    def optional(self, reference: str | None, option: str) -> int | None:
        return None if reference is None else self.require(reference, option)

    def in_formula(self, name: str) -> int:
        position = self.named(name)
        if position is None:
            raise self.lacks(name, "the formula names it")
        return position

    def spelt(self, expression: Expression) -> Expression:
        """With the file's own spelling of each column."""
        return expression.respelt(lambda name: self.names[self.in_formula(name)])

    def lacks(self, name: str, advice: str) -> InputError:
        near = difflib.get_close_matches(name, self.names, 1, 0.8) if self.file.header else []
        guess = f" (did you mean {quote(near[0])}?)" if near else ""
        held = f"are {quote_some(self.names)}" if self.file.header else "have no header"
        return InputError(
            f"{self.file.name}: there is no column {quote(name)}{guess}; "
            f"its {len(self.names):,} columns {held}; {advice}"
        )


def numbered(count: int) -> list[str]:
    """The names of columns that have no header."""
    return [f"column{position + 1}" for position in range(count)]


def layout_for_fit(file: TableFile, options: ReadOptions) -> Roles:
    """The label is by default the last column that has no other use."""
    columns = _Names(file, file.header or numbered(file.n_columns - file.last_is_blank))
    ignored = {columns.require(reference, "ignore") for reference in options.ignore}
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
    if options.formula:
        given = Roles(columns.names, (), frozenset(categorical), label, weight, offset)
        return _with_formula(given, columns, options.formula, options)
    features = [at for at, name in enumerate(columns.names) if name and at not in taken]
    if label is None and features:
        label = features.pop()
    if label is None:
        raise InputError(f"{file.name}: no column is left to be the label; name it with --label")
    for position in features:
        columns.named(columns.names[position])
    return Roles(columns.names, tuple(features), frozenset(categorical), label, weight, offset)


def _with_formula(given: Roles, columns: _Names, formula: Formula, options: ReadOptions) -> Roles:
    """The features are the columns that its terms are made of, in the file's order."""
    for name in formula.columns:
        columns.in_formula(name)
    for reference in (*options.reserved, *options.categorical):
        if columns.named(reference) is None:  # The master sees names alone.
            raise InputError(f"with --formula, give columns by name, and not as {quote(reference)}")
    computed = {role: columns.spelt(each) for role, each in formula.computed.items()}
    label, response = given.label, computed.get("label")
    if response and label is not None and response.column != columns.names[label]:
        raise InputError(f"the formula's response is {response}, so leave out --label")
    if response and response.is_column:
        label = columns.in_formula(computed.pop("label").column)
    elif label is None and response is None:
        raise InputError("the formula has no response; write it before the ~, as in 'y ~ a + b'")
    terms = expand(formula, list(filter(None, columns.names)), options.reserved)
    variables = {variable for term in terms for variable in term}
    features, categorical, numeric = set(), set(given.categorical), set()
    for variable in variables:
        positions = set(map(columns.in_formula, variable.expression.columns))
        features |= positions
        categorical |= positions if variable.categorical else set()
        numeric |= set() if variable.expression.is_column else positions
    roles = replace(
        given,
        features=tuple(sorted(features)),
        categorical=frozenset(categorical),
        label=label,
        numeric=frozenset(numeric),
        computed=computed,
    )
    for name in options.ignore:
        if columns.named(name) in roles.positions:
            raise InputError(f"the column {quote(name)} is given to both --formula and --ignore")
    return roles


def layout_for_prediction(file: TableFile, schema: Schema, options: ReadOptions) -> Roles:
    """The features in the model's order. The label and the weight may be absent."""
    header = file.header or ()
    by_name = has_names(schema) or any(coding.name in header for coding in schema.columns[:1])
    by_name |= schema.design is not None  # A formula has not read every column.
    names = (header or numbered(file.n_columns)) if by_name else _as_fitted(file, schema, options)
    columns = _Names(file, names)
    features = []
    for coding in schema.columns:
        position = columns.named(coding.name)
        if position is None:
            raise columns.lacks(coding.name, "the model was fitted with it")
        features.append(position)
    computed = _computed_for_prediction(columns, options)
    label = None if "label" in computed else columns.named(schema.label_name or "")
    if label is None and options.label and not _is_position(options.label):
        label = columns.named(options.label)
    if label is not None:
        computed.pop("label", None)
    # A position means what it did in the fit only while the label still fills its own.
    shifted = label is None and by_name

    def find(reference: str | None) -> int | None:
        if reference is None:
            return None
        if _is_position(reference) and not by_name:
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
    return Roles(columns.names, tuple(features), frozenset(categorical), *extras, computed=computed)


def _computed_for_prediction(columns: _Names, options: ReadOptions) -> dict[str, Expression]:
    """A response that is one column is found as any label is."""
    computed = options.formula.computed if options.formula else {}
    response = computed.get("label")
    if response and (response.is_column or None in map(columns.named, response.columns)):
        del computed["label"]
    return {role: columns.spelt(expression) for role, expression in computed.items()}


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
        beside = [name for name in others if name and not _is_position(name) and name not in names]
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


def _is_position(reference: str) -> bool:
    return (
        reference.isascii() and reference.isdigit() and len(reference) < 12 and int(reference) > 0
    )


Layout = Roles
"""Its name in the first release."""
