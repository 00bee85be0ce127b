"""What columns and labels mean for a whole job. It is settled once, and kept in the model."""

from dataclasses import dataclass, field

from piag_core.data.description import EDITION as EDITION
from piag_core.data.description import DataKind, Label, TargetKind
from piag_core.data.formula.design import Design, Levels
from piag_core.data.spelling import MISSING


@dataclass(frozen=True)
class ColumnCoding:
    """How a table's column becomes features: itself, its levels, or its vectors' elements."""

    name: str
    levels: tuple[str, ...] | None = None
    fill: float = 0.0
    """What an imputed cell of a numeric column gets."""
    width: int = 0
    """The length of its vectors, if it holds any."""
    unit: str = ""
    """It is "s" for durations."""

    @property
    def n_features(self) -> int:
        return self.width or 1 if self.levels is None else len(self.levels)


@dataclass(frozen=True)
class Schema:
    """The features are numbered from 0; a table's follow the order of `columns`, or of `design`."""

    kind: DataKind
    target: TargetKind
    n_features: int
    index_base: int = 0
    """The index in a file of feature 0."""
    classes: tuple[Label, ...] = ()
    """Sorted. Of two classes, the last is +1."""
    label_name: str | None = None
    columns: tuple[ColumnCoding, ...] = ()
    design: Design | None = None
    """The terms of a formula, which are made of `columns`."""
    edition: int = field(default=0, compare=False)
    """Of the rules by which the table was read, and by which others are read for the model."""
    decimal: str = field(default="", compare=False)
    """The decimal mark for a file that shows none of its own. Empty if the fit met none."""
    label_type: str = field(default="", compare=False)
    """An estimator's classes were "boolean", "float", or "integer" past a float's precision."""

    @property
    def n_outputs(self) -> int:
        """Scores for each row."""
        return len(self.classes) if self.target == "classes" else 1

    @property
    def levels(self) -> Levels:
        return {column.name: column.levels for column in self.columns}

    @property
    def has_sound_design(self) -> bool:
        """A peer's or a file's schema must pass this before its `blocks` mean anything."""
        return self.design is None or (self.kind == "table" and self.design.fits(self.levels))

    def blocks(self) -> list[tuple[str, int]]:
        """Each of a table's columns, or of a formula's terms: its name and number of features."""
        if self.design is not None:
            levels = self.levels
            return [(term.name, term.width(levels)) for term in self.design.terms]
        return [(column.name, column.n_features) for column in self.columns]

    def feature_names(self) -> list[str]:
        """`age`, `colour=red` or a formula's `colour[T.red]`; else the index as files write it."""
        if self.design is not None:
            levels = self.levels
            return [name for term in self.design.terms for name in term.feature_names(levels)]
        if self.kind != "table":
            return [str(index + self.index_base) for index in range(self.n_features)]
        names: list[str] = []
        for column in self.columns:
            if column.width:
                names.extend(f"{column.name}[{element}]" for element in range(column.width))
            elif column.levels is None:
                names.append(column.name)
            else:
                names.extend(f"{column.name}={level}" for level in column.levels)
        return names


def needs_later_reader(schema: Schema) -> bool:
    """Whether the first release would code a table otherwise than this schema means it."""
    return schema.design is not None or any(
        column.width or column.unit or not MISSING.isdisjoint(map(str.lower, column.levels or ()))
        for column in schema.columns
    )
