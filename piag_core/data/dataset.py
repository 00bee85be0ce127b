"""Rows in memory: as read (`Rows`), and as numbers under the job's schema (`Dataset`)."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Vector
from piag_core.data.description import Description, TargetKind
from piag_core.data.labels import Labels
from piag_core.data.schema import Schema


@dataclass(frozen=True)
class SparseRows:
    """Compressed sparse rows, with any integer index type and no index twice in a row."""

    indptr: NDArray[np.integer[Any]]
    indices: NDArray[np.integer[Any]]
    values: NDArray[np.floating[Any]]
    n_columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.n_columns

    def rows(self, start: int, stop: int) -> "SparseRows":
        """Some consecutive rows, sharing their indices and values with these."""
        indptr = self.indptr[start : stop + 1]
        entries = slice(indptr[0], indptr[-1])
        return SparseRows(
            indptr - indptr[0], self.indices[entries], self.values[entries], self.n_columns
        )

    def row_of(self, entry: int) -> int:
        """The row that holds `values[entry]`."""
        return int(np.searchsorted(self.indptr, entry, side="right")) - 1


@dataclass(frozen=True)
class DenseBlocks:
    """Equally wide matrices, one under the other, none of them empty."""

    blocks: tuple[NDArray[np.floating[Any]], ...]


@dataclass(frozen=True)
class Dataset:
    """Finite float32 or float64 features, `schema.n_features` wide, and their targets."""

    features: SparseRows | DenseBlocks | NDArray[np.floating[Any]]
    targets: Vector
    """−1 or +1 for two classes, the class's position for several, else the label itself."""
    weights: Vector | None = None
    offsets: Vector | None = None
    borrowed: bool = False
    """The arrays are the caller's, and must not be written to."""


class Rows(Protocol):
    """A shard as it was read."""

    def describe(self, target: TargetKind) -> Description:
        """Summarise the rows, or raise `InputError` at a label that cannot be a `target`."""

    def encode(self, schema: Schema) -> Dataset:
        """Turn the rows into numbers. This may use up their memory, so it is called only once."""

    def locate(self, row: int) -> str:
        """Names a row's place, for an error."""


@runtime_checkable
class Labelled(Protocol):
    """`Rows` whose labels outlive them, and can be counted and coded for one loss after another."""

    @property
    def labels(self) -> Labels | None:
        """They keep no feature alive. None if the rows have no labels."""

    @property
    def reading_warnings(self) -> tuple[str, ...]:
        """Those of the description's warnings that a prediction would give too."""
