"""What a worker tells the master about its rows. The rows themselves never leave it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Label: TypeAlias = float | str
TargetKind: TypeAlias = Literal["binary", "classes", "real", "count"]
DataKind: TypeAlias = Literal["indexed", "table", "custom"]
"""Features known by index (LIBSVM, arrays), by column name, or only to the user's own code."""


@dataclass(frozen=True)
class LabelCount:
    """One class of a shard, and the total weight of its rows."""

    label: Label
    rows: int
    weight: float


@dataclass(frozen=True)
class ColumnDescription:
    """One feature column of a table."""

    name: str
    kind: Literal["numeric", "text", "empty"]
    present: int = 0
    """Cells that hold a value."""
    missing: int = 0
    mean: float = 0.0
    """Of the values of a numeric column."""
    levels: tuple[str, ...] = ()
    """The distinct values of a text column."""
    place: str = ""
    """The file and line of the first of `levels`, should other shards hold numbers here."""


@dataclass(frozen=True)
class Description:
    """One shard, before the job has settled what its columns and labels mean."""

    kind: DataKind
    rows: int
    fingerprint: str
    """A hash of the content, by which a returning worker is known to hold the same rows."""
    min_index: int | None = None
    """The smallest index written in a file; None for arrays, whose columns have no index base."""
    max_index: int | None = None
    labels: tuple[LabelCount, ...] = ()
    """Empty unless the loss classifies."""
    label_name: str | None = None
    columns: tuple[ColumnDescription, ...] = ()
    warnings: tuple[str, ...] = ()
    """What the user should hear about although it is no error, such as dropped rows."""
