"""What columns and labels mean for a whole job. It is settled once, and kept in the model."""

from dataclasses import dataclass

from piag_core.data.description import DataKind, Label, TargetKind
from piag_core.data.formula.design import Design, Levels


@dataclass(frozen=True)
class ColumnCoding:
    """How a table's column becomes features: itself, or one indicator for each level."""

    name: str
    levels: tuple[str, ...] | None = None
    fill: float = 0.0
    """What an imputed cell of a numeric column gets."""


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
        return [(c.name, 1 if c.levels is None else len(c.levels)) for c in self.columns]

    def feature_names(self) -> list[str]:
        """`age`, `colour=red` or a formula's `colour[T.red]`; else the index as files write it."""
        if self.design is not None:
            levels = self.levels
            return [name for term in self.design.terms for name in term.feature_names(levels)]
        if self.kind != "table":
            return [str(index + self.index_base) for index in range(self.n_features)]
        names = []
        for column in self.columns:
            if column.levels is None:
                names.append(column.name)
            else:
                names.extend(f"{column.name}={level}" for level in column.levels)
        return names
