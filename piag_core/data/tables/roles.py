"""Finding a file's columns, and noting what each is for."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from piag_core.data.files import TableFile
from piag_core.data.formula.expression import Expression
from piag_core.data.schema import Schema
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.data.tables.cells import USUAL_MARKERS, Markers
from piag_core.data.tables.column import Column, Kind
from piag_core.data.tables.grid import input_role
from piag_core.errors import InputError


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
    """The columns of --numeric, and the features that a formula computes with."""
    computed: Mapping[str, Expression] = field(default_factory=dict)
    """The label and the offset, where a formula computes them. Columns are spelt as in `names`."""
    absent: tuple[str, ...] = ()
    """The names in --ignore that the file lacks. Another file may have them."""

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

    def feature_columns(self, markers: Markers = USUAL_MARKERS) -> list[Column]:
        return [Column(self.names[at], self._kind(at), markers=markers) for at in self.features]

    def extra_columns(
        self, markers: Markers = USUAL_MARKERS, model: Schema | None = None
    ) -> dict[str, Column]:
        """For a fitted `model`, the cells are read as its own were."""
        believes = model is None or model.edition > 0
        columns = {
            role: Column(self.names[at], "numeric", markers=markers, believes_types=believes)
            for role, at in self.extras.items()
        }
        if self.label is not None:
            columns["label"] = Column(
                self.names[self.label],
                self._kind(self.label),
                name_level=str,
                markers=markers,
                known=[label for label in model.classes if isinstance(label, str)] if model else (),
                believes_types=believes,
                is_label=True,
            )
        return columns

    def _kind(self, position: int) -> Kind | None:
        if position in self.categorical:
            return "text"
        return "numeric" if position in self.numeric else None


class ColumnNames:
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

    def of_model(self, name: str, has_twin: bool) -> int | None:
        """The exact spelling decides between names that differ only in letter case or spaces."""
        alike = self._positions.get(name_key(name), [])
        exact = [position for position in alike if self.names[position] == name]
        if len(exact) == 1:
            return exact[0]
        return None if has_twin and not exact else self.named(name)

    def find(self, reference: str) -> int | None:
        position = self.named(reference)
        if position is None and is_position(reference) and int(reference) <= len(self.names):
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


def is_position(reference: str) -> bool:
    return (
        reference.isascii() and reference.isdigit() and len(reference) < 12 and int(reference) > 0
    )
