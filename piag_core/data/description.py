"""What a worker tells the master about its rows. The rows themselves never leave it."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from piag_core.losses.base import TargetKind as TargetKind

Label: TypeAlias = float | str
DataKind: TypeAlias = Literal["indexed", "table", "custom"]
"""Features known by index (LIBSVM, arrays), by column name, or only to the user's own code."""
EDITION = 1
"""Of the rules for reading tables. The first release, whose edition is 0, made text of a typed
column and guessed again, and took two spellings of a category for two categories."""


@dataclass(frozen=True)
class LabelCount:
    """One class of a shard, and the total weight of its rows."""

    label: Label
    rows: int
    weight: float
    weighted_rows: int | None = field(default=None, compare=False)
    """Those with a weight above zero. An older worker does not say."""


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
    form: str = ""
    """More about the values, if one of these holds: "zero-one", "duration", "vector", or "digits"
    for a column that is declared as text and holds numbers alone."""
    width: int = 0
    """The length of its vectors."""
    weight: float | None = None
    """The total weight of the rows in `mean`, if the rows have weights."""
    distinct: int = 0
    """The count of a numeric column's distinct values, if it is named like an id."""


@dataclass(frozen=True)
class DecimalMark:
    """How a file's numbers were read."""

    mark: str
    is_certain: bool
    """A cell such as 0,5 shows it. Otherwise one such as 1.234 has been read on trust."""
    place: str = ""


@dataclass(frozen=True)
class Piece:
    """What a shard holds of one file: part `part` of `parts`."""

    file: str
    content: str
    """Equal for a file and its copies."""
    storage: str
    """Equal only for names of one stored file."""
    part: int
    parts: int
    rows: int
    checksum: int
    """A sum over the rows, modulo 2⁶⁴. The same rows give the same sum, and so may others."""


@dataclass(frozen=True)
class Rounding:
    """A column whose values lie close together, as they were before `--float32` rounded them."""

    column: str
    values: int
    mean: float
    variance: float
    squared_error: float
    """The mean square of the rounding errors."""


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
    pieces: tuple[Piece, ...] = ()
    """In the order of the rows; empty unless they come from files."""
    roundings: tuple[Rounding, ...] = ()
    ignored_options: tuple[str, ...] = ()
    """The fields of `ReadOptions` that none of the shard's files has a use for."""
    edition: int = 0
    decimal_marks: tuple[DecimalMark, ...] = ()
    absent: tuple[str, ...] = ()
    """The names in `ReadOptions.ignore` that none of the shard's files has."""
