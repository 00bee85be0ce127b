"""From a grid of cells to the features of a schema: gaps filled, and words one-hot coded."""

import numpy as np

from piag_core.arrays import Vector
from piag_core.data.dataset import SparseRows
from piag_core.data.matrix import Features, MatrixBuilder, without_zeros
from piag_core.data.schema import Schema
from piag_core.data.slices import row_slices
from piag_core.data.spelling import name_key
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.term_coding import encode_terms
from piag_core.errors import InputError

_CACHED_CELLS = 2**16
"""A block that stays in the processor's cache while it is gone through column by column."""


def encode_grid(grid: Grid, schema: Schema) -> Features:
    """A level that the schema lacks sets no indicator. The grid's cells are used up."""
    cells = grid.cells
    if not len(cells):
        return MatrixBuilder(cells.dtype).finish(schema.n_features)
    order = _order(grid, schema)
    if schema.design is not None:
        return encode_terms(grid, schema, schema.design, order)
    fills = np.array([coding.fill for coding in schema.columns])
    if all(coding.levels is None and not coding.width for coding in schema.columns):
        in_order = order == list(range(len(order)))
        for rows in row_slices(*cells.shape) if grid.gaps.any() or not in_order else ():
            block = cells[rows][:, order]
            cells[rows] = np.where(np.isnan(block), fills, block)
        return cells
    return _encode_sparse(grid, schema, order, fills)


def _encode_sparse(grid: Grid, schema: Schema, order: list[int], fills: Vector) -> Features:
    """The grid gives up its memory as the matrix grows, so that the table is held once."""
    cells, columns = grid.cells, [grid.features[position] for position in order]
    starts = np.cumsum([0, *(coding.n_features for coding in schema.columns)], dtype=np.int32)[:-1]
    tables = {
        position: columns[position].positions_in(coding.levels)
        for position, coding in enumerate(schema.columns)
        if coding.levels is not None
    }
    vectors = {
        int(start): column.vectors.matrix
        for start, column in zip(starts, columns, strict=True)
        if column.vectors and column.vectors.matrix
    }
    entries = sum(len(each.arrays()[2]) for each in vectors.values())
    gappy = np.flatnonzero(grid.gaps[order])
    fills[list(tables)] = -1  # The last entry of a table is that of a gap.
    matrix = MatrixBuilder(cells.dtype)
    for rows in row_slices(len(cells), len(order) + entries // len(cells), cells=_CACHED_CELLS):
        values = cells[rows].take(order, axis=1)
        values[:, gappy] = np.where(np.isnan(values[:, gappy]), fills[gappy], values[:, gappy])
        indices = np.tile(starts, (len(values), 1))
        for position, table in tables.items():
            levels = table.take(values[:, position].astype(np.intp))
            values[:, position] = levels >= 0
            indices[:, position] += levels
        block = without_zeros(values, indices, schema.n_features)
        for start, each in vectors.items():
            block = _joined(block, SparseRows(*each.arrays(), 0).rows(rows.start, rows.stop), start)
            each.release(rows.stop)
        matrix.append(block)
        grid.release(rows.stop)
    return matrix.finish(schema.n_features)


def _joined(rows: SparseRows, vectors: SparseRows, start: int) -> SparseRows:
    """With the vectors as the features from `start` on, which `rows` leaves empty."""
    both = rows, vectors
    row_of = np.concatenate([np.repeat(np.arange(x.shape[0]), np.diff(x.indptr)) for x in both])
    indices = np.concatenate([rows.indices, vectors.indices.astype(np.int64) + start])
    order = np.argsort(row_of * rows.n_columns + indices, kind="stable")
    values = np.concatenate([rows.values, vectors.values])
    return SparseRows(rows.indptr + vectors.indptr, indices[order], values[order], rows.n_columns)


def _order(grid: Grid, schema: Schema) -> list[int]:
    """Where each of the schema's columns is in the grid."""
    if [column.name for column in grid.features] == [coding.name for coding in schema.columns]:
        return list(range(len(schema.columns)))  # An estimator's names may share a key.
    position_of = {name_key(column.name): at for at, column in enumerate(grid.features)}
    keys = [name_key(coding.name) for coding in schema.columns]
    if set(keys) != set(position_of):
        raise InputError("the table's columns are not those that the job was settled on")
    return [position_of[key] for key in keys]
