"""The rows of files whose features are known by index."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.data.dataset import Dataset
from piag_core.data.description import Description, Piece, TargetKind
from piag_core.data.files import IndexedBatch, IndexedFile, TextCells
from piag_core.data.fingerprint import fingerprint
from piag_core.data.growing import GrowingArray
from piag_core.data.labels import Labels
from piag_core.data.matrix import Features, MatrixBuilder, first_unfit
from piag_core.data.options import ReadOptions
from piag_core.data.pieces import describe_pieces, ignored_by_all
from piag_core.data.places import Places
from piag_core.data.rounding import RoundingWatch
from piag_core.data.schema import Schema
from piag_core.data.slices import Part
from piag_core.data.spelling import quote
from piag_core.errors import InputError


class IndexedRows:
    """A `Rows`. The indices stay as the files have them until the job has settled their base."""

    reading_warnings: tuple[str, ...] = ()

    def __init__(
        self,
        files: Sequence[IndexedFile],
        options: ReadOptions,
        part: Part,
        batches: Iterable[tuple[IndexedFile, IndexedBatch]] | None = None,
    ) -> None:
        """`batches` are some of the files' `indexed_batches`, if not all are to be held."""
        self._stated_base = options.index_base
        self._dtype = np.dtype(np.float32 if options.float32 else np.float64)
        self._matrix = MatrixBuilder(self._dtype)
        self._places = Places()
        self._labels = GrowingArray(np.float64)
        self._words: dict[str, int] = {}
        self._first_row: dict[str, int] = {}
        self._width = _stated_width(files)
        self._files, self._part = files, part
        self._rounding = RoundingWatch()
        for file, batch in indexed_batches(files, part) if batches is None else batches:
            self._places.extend(file, batch.places)
            self._add_labels(batch)
            self._add_features(file, batch)

    @property
    def labels(self) -> Labels | None:
        """None if no row has a label."""
        if "none" in self._first_row:
            return None
        return Labels(self._labels.view(), self._places.locate, tuple(self._words))

    def describe(self, target: TargetKind) -> Description:
        labels, matrix = self.required_labels(), self._matrix
        if self._stated_base == 1 and self.uses_index_zero:
            indptr, indices, _ = matrix.arrays()
            row = int(np.searchsorted(indptr, indices.argmin(), side="right")) - 1
            raise InputError(f"{self.locate(row)}: uses the index 0; leave out --index-base 1")
        return Description(
            kind="indexed",
            rows=len(self._places),
            fingerprint=fingerprint([*matrix.arrays(), labels.values], labels.words),
            min_index=matrix.min_index if self._width is None else None,
            max_index=self._width - 1 if self._width else matrix.max_index,
            labels=labels.count(target),
            pieces=self.pieces(),
            roundings=self._rounding.roundings(str),
            ignored_options=ignored_by_all(self._files),
        )

    def pieces(self) -> tuple[Piece, ...]:
        labels, samples = self.required_labels(), self._matrix.row_samples()
        return describe_pieces(self._files, self._part, self._places, labels, samples)

    @property
    def entries(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The row pointers, indices and values as written, until `features` has used them up."""
        return self._matrix.arrays()

    def locate(self, row: int) -> str:
        return self._places.locate(row)

    def encode(self, schema: Schema) -> Dataset:
        targets = self.required_labels().encode(schema)
        return Dataset(self.features(schema.n_features, schema.index_base), targets)

    def features(self, n_features: int, index_base: int) -> Features:
        """The matrix, without the columns that lie outside it. It can be taken only once."""
        return self._matrix.finish(n_features, index_base if self._width is None else 0)

    @property
    def uses_index_zero(self) -> bool:
        return self._width is None and self._matrix.min_index == 0

    def required_labels(self) -> Labels:
        """The labels, or an `InputError` that says how to give them."""
        labels = self.labels
        if labels is None:
            advice = (
                "start each line with one"
                if self._width is None
                else "add an array named y, or give the label column's position with --label"
            )
            raise InputError(f"{self._places.locate(0)}: the row has no label; {advice}")
        return labels

    def _add_features(self, file: IndexedFile, batch: IndexedBatch) -> None:
        rows = batch.features
        if self._dtype == np.float32:
            if (entry := first_unfit(rows.values, np.float32)) is not None:
                raise InputError(
                    f"{file.locate(batch.places[rows.row_of(entry)])}: a value is too large for "
                    "single precision; leave out --float32"
                )
            self._rounding.add_sparse(rows)
        self._matrix.append(rows)

    def _add_labels(self, batch: IndexedBatch) -> None:
        labels = batch.labels
        kind = "none" if labels is None else "word" if isinstance(labels, TextCells) else "number"
        self._first_row.setdefault(kind, len(self._places) - len(batch.places))
        if isinstance(labels, TextCells):
            codes = [self._words.setdefault(word, len(self._words)) for word in labels.texts]
            self._labels.extend(np.array(codes)[labels.codes])
        elif labels is not None:
            self._labels.extend(labels)
        if len(self._first_row) > 1:
            raise self._mixed_labels()
        if len(self._words) > limits.MAX_CLASSES:
            raise InputError(
                f"{self._places.locate(len(self._places) - 1)}: by this row the labels name more "
                f"classes than the limit of {limits.MAX_CLASSES:,}; a row must start with its label"
            )

    def _mixed_labels(self) -> InputError:
        at = {kind: self._places.locate(row) for kind, row in self._first_row.items()}
        if "none" in at:
            return InputError(f"{at['none']}: the row has no label, although others have; add it")
        return InputError(
            f"{at['word']}: the label {quote(next(iter(self._words)))} is a word, but there is a "
            f"number at {at['number']}; make the labels all numbers or all words"
        )


def indexed_batches(
    files: Sequence[IndexedFile], part: Part
) -> Iterator[tuple[IndexedFile, IndexedBatch]]:
    return ((file, batch) for file in files for batch in file.batches(part))


def _stated_width(files: Sequence[IndexedFile]) -> int | None:
    widths = [file.width for file in files if file.width is not None]
    if 0 < len(widths) < len(files):
        raise InputError("a shard cannot mix arrays with LIBSVM files; make them separate shards")
    return max(widths, default=None)
