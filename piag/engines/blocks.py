"""The partitions that one task holds, as the rows of one shard."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piag.engines.row_hashes import Hashes, hash_features, with_labels
from piag.engines.stack import Stack
from piag_core.arrays import Indices
from piag_core.data.dataset import Dataset
from piag_core.data.description import Description, TargetKind
from piag_core.data.fingerprint import fingerprint
from piag_core.data.labels import Labels, labels_of_array, real_array
from piag_core.data.memory import features_of, require_finite
from piag_core.data.schema import Schema
from piag_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows. They are checked here, and never written to."""

    features: Any
    """A matrix of numbers, a SciPy sparse matrix, or `SparseRows` with ascending indices."""
    labels: ArrayLike
    """Numbers, or the names of classes."""
    weights: ArrayLike | None = None
    offsets: ArrayLike | None = None
    place: str = "the data"
    """For errors, such as "partition 3". Rows count on through a run of blocks with one place."""
    words: tuple[str, ...] = ()
    """If given, every block has the same, and the labels are positions among them."""
    is_kept: bool = False
    """The features may be used where they lie, since to let go of them would free nothing."""


class BlockRows:
    """`Rows` whose fingerprint and folds depend neither on the blocks' order nor on the rows'.

    Unless a block `is_kept`, it is let go once the next is taken, so no stream is held twice.
    """

    reading_warnings: tuple[str, ...] = ()

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._stack = Stack()
        self._places: list[str] = []
        self._starts: list[int] = []
        hashes: list[Hashes] = []
        columns: dict[str, list[NDArray[Any]]] = {"labels": [], "weights": [], "offsets": []}
        known: tuple[str, ...] = ()
        for block in blocks:
            known = block.words
            if block.place not in self._places[-1:]:
                self._places.append(block.place)
                self._starts.append(self._stack.n_rows)
            hashes.append(self._take(block, columns))
        labels, weights, offsets = (self._whole(*column) for column in columns.items())
        values, words = labels_of_array(np.empty(0) if labels is None else labels)
        self.labels = Labels(values, self.locate, known or words, weights, offsets)
        self._hashes = with_labels(np.concatenate([np.empty(0, np.uint64), *hashes]), self.labels)

    def describe(self, target: TargetKind) -> Description:
        n_rows, width = self._stack.n_rows, self._stack.n_columns
        return Description(
            kind="indexed",
            rows=n_rows,
            fingerprint=fingerprint([self._hashes.sum(keepdims=True)], (n_rows, self.labels.words)),
            max_index=width - 1 if width else None,
            labels=self.labels.count(target),
        )

    def encode(self, schema: Schema) -> Dataset:
        stack, labels = self._stack, self.labels
        if stack.n_rows and stack.n_columns != schema.n_features:
            raise _other_width(self._places[0], stack.n_columns, schema.n_features)
        features, borrowed = stack.finish(schema.n_features)
        return Dataset(features, labels.encode(schema), labels.weights, labels.offsets, borrowed)

    def locate(self, row: int) -> str:
        run = int(np.searchsorted(self._starts, row, side="right")) - 1
        return f"{self._places[run]}, row {row - self._starts[run]}"

    def canonical_order(self) -> Indices:
        """Positions that list the rows in the same order however they came."""
        return np.argsort(self._hashes)

    def _take(self, block: Block, columns: dict[str, list[NDArray[Any]]]) -> Hashes:
        """Check and keep a block, and return the hashes of its rows' features."""
        stack = self._stack
        try:
            features = features_of(block.features)
            n_rows, width = features.shape
            for name, parts in columns.items():
                if (given := getattr(block, name)) is not None and (n_rows or np.size(given)):
                    parts.append(_per_row(name, given, n_rows))
        except InputError as error:
            raise InputError(f"{block.place}: {error}") from None
        if not n_rows:
            return np.empty(0, np.uint64)
        if stack.n_rows and width != stack.n_columns:
            raise _other_width(block.place, width, stack.n_columns)
        hashes, is_finite = hash_features(features)
        if not is_finite:
            try:
                require_finite(features, first_row=stack.n_rows - self._starts[-1])
            except InputError as error:
                raise InputError(f"{block.place}, {error}") from None
        stack.append(features, is_kept=block.is_kept)
        return hashes

    def _whole(self, name: str, parts: list[NDArray[Any]]) -> NDArray[Any] | None:
        if not parts:
            return None
        if sum(map(len, parts)) != self._stack.n_rows:
            raise InputError(f"some partitions have {name}, and others have none")
        return np.concatenate(parts)


def _per_row(name: str, values: ArrayLike, n_rows: int) -> NDArray[Any]:
    array = np.asarray(values)
    if array.shape != (n_rows,):
        raise InputError(f"{n_rows:,} rows need as many {name}; got the shape {array.shape}")
    if name != "labels":
        array = real_array(array, name).astype(np.float64, copy=False)
    # A view would keep all of its batch alive.
    return array if array.base is None else array.copy()


def _other_width(place: str, width: int, expected: int) -> InputError:
    return InputError(f"{place}: the rows have {width:,} features, and others {expected:,}")
