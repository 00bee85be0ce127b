"""Reading new rows under the schema of a fitted model."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Mask, Vector
from piag_core.data.description import Piece
from piag_core.data.files import IndexedFile, TableFile
from piag_core.data.indexed import IndexedRows, indexed_batches
from piag_core.data.labels import Labels, in_one_spelling
from piag_core.data.matrix import Features
from piag_core.data.options import ReadOptions
from piag_core.data.pieces import describe_pieces
from piag_core.data.schema import Schema
from piag_core.data.slices import WHOLE, Part
from piag_core.data.sources import open_files
from piag_core.data.spelling import quote, quote_some
from piag_core.data.streams import missing_extra
from piag_core.data.tables.coding import encode_grid
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.layout import has_names
from piag_core.data.tables.model_tables import ModelTables
from piag_core.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class PredictionRows:
    """Rows in the files' order, `schema.n_features` wide."""

    features: Features
    labels: NDArray[Any] | None = None
    """Floats or strings, as the files write them; None unless every row has one."""
    weights: Vector | None = None
    offsets: Vector | None = None
    kept: Mask | None = None
    """For each row of the files, whether it is here; None if all are."""
    warnings: tuple[str, ...] = ()
    labelled: Mask | None = None
    """The rows that `labels` and `weights` are of, if some are blank."""


@dataclass(frozen=True, eq=False)
class ScoringRows:
    """A shard's rows, `schema.n_features` wide, each with its label."""

    features: Features
    labels: Labels
    pieces: tuple[Piece, ...]
    warnings: tuple[str, ...]


class PredictionStream:
    """The rows of some files, a block at a time, so that memory does not grow with them."""

    def __init__(
        self,
        indexed: Sequence[IndexedFile],
        tables: Sequence[TableFile],
        schema: Schema,
        options: ReadOptions,
    ) -> None:
        self._indexed, self._schema, self._options = indexed, schema, options
        self._notes: dict[str, None] = {}
        for file in tables:
            file.keeps_blank_rows = True
        self._tables = ModelTables(tables, schema, options, ("label", "weight")) if tables else None

    @classmethod
    def of(
        cls, paths: Sequence[str | os.PathLike[str]], schema: Schema, options: ReadOptions
    ) -> "PredictionStream":
        return cls(*_open(paths, schema, options), schema, options)

    def blocks(self, cells: float = math.inf) -> Iterator[PredictionRows]:
        """Each block ends with the batch that takes it past so many cells."""
        if tables := self._tables:
            width = 1 + len(tables.schema.columns)
            for run in _runs(tables.batches(WHOLE), lambda x: len(x[1].places) * width, cells):
                yield self._table_rows(tables.read(run), tables.schema)
            return
        batches = indexed_batches(self._indexed, WHOLE)
        for each in _runs(batches, lambda x: len(x[1].places) + len(x[1].features.values), cells):
            rows = IndexedRows(self._indexed, self._options, WHOLE, each)
            features = _indexed_features(rows, self._schema, self._options, self._notes)
            yield PredictionRows(features, self._as_written(rows.labels))

    def whole(self) -> PredictionRows:
        """All rows in one block, with the warnings."""
        empty = PredictionRows(np.empty((0, self._schema.n_features)))
        return replace(next(self.blocks(), empty), warnings=self.warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of the blocks so far."""
        return tuple(
            dict.fromkeys([*(self._tables.warnings() if self._tables else ()), *self._notes])
        )

    def no_rows(self) -> InputError:
        return InputError("; ".join(["the data has no rows to predict", *self.warnings]))

    def _table_rows(self, grid: Grid, schema: Schema) -> PredictionRows:
        labelled = np.ones(len(grid.places), np.bool_)
        labelled[grid.blank_rows] = False
        values, weights = (
            None if column is None else column[labelled]
            for column in map(grid.extra, ("label", "weight"))
        )
        if any(np.isnan(column).any() for column in (values, weights) if column is not None):
            self._note("some rows lack a label or a weight, so the predictions are not scored")
            values = weights = None
        labels = None
        if values is not None:
            rows = np.flatnonzero(labelled)
            values, words = in_one_spelling(values, grid.label_words)
            labels = Labels(values, lambda row: grid.places.locate(rows[row]), words, weights)
        return PredictionRows(
            encode_grid(grid, schema),
            self._as_written(labels),
            weights,
            grid.extra("offset"),
            None if grid.kept.all() else grid.kept,
            labelled=labelled if grid.blank_rows else None,
        )

    def _as_written(self, labels: Labels | None) -> NDArray[Any] | None:
        if labels is not None and labels.words and not self._schema.classes:
            self._note("the labels are not numbers, so the predictions are not scored")
            return None
        return None if labels is None else labels.as_written()

    def _note(self, warning: str) -> None:
        self._notes[warning] = None


def read_for_prediction(
    paths: Sequence[str | os.PathLike[str]], schema: Schema, options: ReadOptions
) -> PredictionRows:
    """Columns and levels that the model has not seen count for nothing."""
    stream = PredictionStream.of(paths, schema, options)
    rows = stream.whole()
    if not rows.features.shape[0]:
        raise stream.no_rows()
    return rows


def read_for_scoring(
    paths: Sequence[str | os.PathLike[str]],
    schema: Schema,
    options: ReadOptions,
    part: Part = WHOLE,
) -> ScoringRows:
    """As `read_for_prediction`, but a gap in a label or a weight is treated as in a fit."""
    indexed, tables = _open(paths, schema, options)
    if not tables:
        rows, notes = IndexedRows(indexed, options, part), dict[str, None]()
        labels, pieces = rows.required_labels(), rows.pieces()
        features = _indexed_features(rows, schema, options, notes)
        return ScoringRows(features, labels, pieces, tuple(notes))
    reader = ModelTables(tables, schema, options)
    for file in reader.unlabelled:
        name = quote(options.label or reader.schema.label_name or "")
        raise InputError(
            f"{file.name}: there is no label column {name}, and rows without labels cannot "
            "be scored; name the column with --label"
        )
    grid = reader.read(reader.batches(part))
    labels = grid.labels()
    pieces = describe_pieces(tables, part, grid.places, labels, grid.sample())
    return ScoringRows(encode_grid(grid, reader.schema), labels, pieces, tuple(reader.warnings()))


def frame_for_prediction(frame: object, schema: Schema, options: ReadOptions) -> PredictionRows:
    """The same for a pandas, Polars or Arrow table."""
    try:
        from piag_core.data.frame import Frame
    except ImportError:
        raise missing_extra("tables", "matching a data frame's columns by name") from None
    return PredictionStream([], [Frame(frame)], schema, options).whole()


def _open(
    paths: Sequence[str | os.PathLike[str]], schema: Schema, options: ReadOptions
) -> tuple[list[IndexedFile], list[TableFile]]:
    if options.header is None and has_names(schema):
        options = replace(options, header=True)
    indexed, tables = open_files(paths, options)
    if options.label and any(file.width == schema.n_features - 1 for file in indexed):
        # These matrices are as wide as the model, so none of their columns is the label.
        indexed, _ = open_files(paths, replace(options, label=None))
    if indexed and schema.kind == "table":
        raise InputError(
            f"{indexed[0].name}: the model was fitted on a table, and needs one with the columns "
            f"{quote_some([column.name for column in schema.columns])}"
        )
    return indexed, tables


def _indexed_features(
    rows: IndexedRows, schema: Schema, options: ReadOptions, warnings: dict[str, None]
) -> Features:
    base = schema.index_base if options.index_base is None else options.index_base
    if base == 1 and rows.uses_index_zero:
        warnings["the model's indices start at 1, so the index 0 counts for nothing"] = None
    return rows.features(schema.n_features, base)


def _runs(items: Iterator[T], size: Callable[[T], int], most: float) -> Iterator[Iterator[T]]:
    """Each run must be used up before the next. No item is read ahead: readers reuse memory."""

    def run(first: T) -> Iterator[T]:
        item: T | None = first
        total = 0
        while item is not None:
            total += size(item)
            yield item
            item = next(items, None) if total < most else None

    return map(run, items)
