"""What columns and labels mean for a whole job. It is settled once, and kept in the model."""

from dataclasses import dataclass

from piag_core.data.description import DataKind, Label, TargetKind


@dataclass(frozen=True)
class ColumnCoding:
    """How a table's column becomes features: itself, or one indicator for each level."""

    name: str
    levels: tuple[str, ...] | None = None
    fill: float = 0.0
    """What an imputed cell of a numeric column gets."""


@dataclass(frozen=True)
class Schema:
    """The features are numbered from 0; a table's follow the order of `columns`."""

    kind: DataKind
    target: TargetKind
    n_features: int
    index_base: int = 0
    """The index in a file of feature 0."""
    classes: tuple[Label, ...] = ()
    """Sorted. Of two classes, the last is +1."""
    label_name: str | None = None
    columns: tuple[ColumnCoding, ...] = ()

    @property
    def n_outputs(self) -> int:
        """Scores for each row."""
        return len(self.classes) if self.target == "classes" else 1

    def feature_names(self) -> list[str]:
        """`age` or `colour=red` for a table; otherwise the index as the files write it."""
        if self.kind != "table":
            return [str(index + self.index_base) for index in range(self.n_features)]
        names = []
        for column in self.columns:
            if column.levels is None:
                names.append(column.name)
            else:
                names.extend(f"{column.name}={level}" for level in column.levels)
        return names
