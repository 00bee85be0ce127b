"""What a file format implements: an `IndexedFile` or a `TableFile`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Indices, Mask, Vector
from piag_core.data.dataset import SparseRows
from piag_core.data.description import DecimalMark
from piag_core.data.slices import Part
from piag_core.errors import InputError

CSV_OPTIONS = ("header", "delimiter", "decimal")
"""The fields of `ReadOptions` that other formats ignore."""


@dataclass(frozen=True, eq=False)
class TextCells:
    """A column's cells as positions in a list of their distinct texts."""

    codes: NDArray[np.integer[Any]]
    texts: Sequence[str]
    declared: Literal["", "text", "category"] = ""
    """The file's own word for the column's type, if it has one. A null then has the code −1."""

    @classmethod
    def of(cls, cells: Iterable[str]) -> "TextCells":
        code_of: dict[str, int] = {}
        codes = [code_of.setdefault(cell, len(code_of)) for cell in cells]
        return cls(np.array(codes, np.int64), list(code_of))


class Durations(NamedTuple):
    """Lengths of time in the file's own unit."""

    counts: Vector
    per_second: int


class Vectors(NamedTuple):
    """A list of numbers in each cell. A null has an empty row."""

    rows: SparseRows
    lengths: Indices
    """Of each list, or −1 for a null."""


Cells: TypeAlias = NDArray[Any] | TextCells | Durations | Vectors
"""Numbers come with NaN for a missing value."""


@dataclass(frozen=True, eq=False)
class IndexedBatch:
    """Consecutive rows with finite values and ascending indices, which the next batch may reuse."""

    places: Indices
    """For each row, what `locate` takes."""
    features: SparseRows
    labels: Vector | TextCells | None


@dataclass(frozen=True, eq=False)
class TableBatch:
    """Consecutive rows, of the columns that were asked for."""

    places: Indices
    columns: Sequence[Cells] | NDArray[Any]
    """A matrix, with a row for each column, spares numbers the work of going column by column."""
    blank: Mask | None = None
    """The rows of empty cells alone, if the file `keeps_blank_rows`."""


class DataFile(ABC):
    """Constructed from a path and the `ReadOptions`. It holds nothing open between calls."""

    name: str
    """The path, as messages show it."""
    path: str
    """As it was given. `open_file` sets it."""
    ignored_options: tuple[str, ...] = ()
    """The fields of `ReadOptions` that it accepts and has no use for."""
    partition: Mapping[str, Any] = MappingProxyType({})
    """The values that every row takes from where the file lies."""
    units: tuple[str, ...] = ()
    """Those in which it stores durations."""

    @abstractmethod
    def locate(self, place: int) -> str:
        """The file and the line or row, for an error. It may read the file again."""


class IndexedFile(DataFile):
    """Labelled rows of (index, value) pairs."""

    width: int | None = None
    """The number of columns, if the file states it. Indices then count from 0."""

    @abstractmethod
    def batches(self, part: Part) -> Iterator[IndexedBatch]:
        """The rows of a part. Each row of the file is in exactly one part."""


class TableFile(DataFile):
    """Rows of cells, one for each column."""

    header: Sequence[str] | None = None
    """The columns' names, if the file has any. A column named "" is left out."""
    n_columns: int
    last_is_blank: bool = False
    """Every line ends in a delimiter, as far as can be seen, which makes one column too many."""
    decimal: str = "."
    """The decimal mark of numbers that come as text."""
    decimal_mark: DecimalMark | None = None
    """The cell that has settled `decimal`, or else one whose value depends on it."""
    index_columns: frozenset[int] = frozenset()
    """They identify the rows, and are read only if an option or a model names them."""
    vector_columns: frozenset[int] = frozenset()
    keeps_blank_rows: bool = False
    """Set by a caller that owes each row an answer."""
    warnings: tuple[str, ...] = ()
    ignored_options: tuple[str, ...] = (*CSV_OPTIONS, "encoding", "index_base")

    @abstractmethod
    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        """The rows of a part. Text in the columns `as_text` must not be turned into numbers."""

    def adopt_decimal(self, mark: str) -> None:
        """Take the mark of the job's other files, unless this one shows its own."""

    def check_width(self) -> None:
        if self.n_columns > limits.MAX_COLUMNS:
            raise InputError(
                f"{self.name}: {self.n_columns:,} columns are past the limit of "
                f"{limits.MAX_COLUMNS:,} for a table; use LIBSVM text or a sparse .npz"
            )
