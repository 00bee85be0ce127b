"""From a grid of cells to the features of a schema: gaps filled, and words one-hot coded."""

import numpy as np

from piag_core.data.matrix import Features, MatrixBuilder, without_zeros
from piag_core.data.schema import Schema
from piag_core.data.slices import row_slices
from piag_core.data.spelling import name_key
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.term_coding import encode_terms
from piag_core.errors import InputError


def encode_grid(grid: Grid, schema: Schema) -> Features:
    """A level that the schema lacks sets no indicator. The grid's cells may be overwritten."""
    cells = grid.cells
    if not len(cells):
        return MatrixBuilder(cells.dtype).finish(schema.n_features)
    order = _order(grid, schema)
    if schema.design is not None:
        return encode_terms(grid, schema, schema.design, order)
    fills = np.array([coding.fill for coding in schema.columns])
    if all(coding.levels is None for coding in schema.columns):
        in_order = order == list(range(len(order)))
        for rows in row_slices(*cells.shape) if grid.gaps.any() or not in_order else ():
            block = cells[rows][:, order]
            cells[rows] = np.where(np.isnan(block), fills, block)
        return cells

    widths = [width for _, width in schema.blocks()]
    starts = np.cumsum([0, *widths[:-1]])
    level_tables = {
        position: grid.features[order[position]].positions_in(coding.levels)
        for position, coding in enumerate(schema.columns)
        if coding.levels is not None
    }
    matrix = MatrixBuilder(cells.dtype)
    for rows in row_slices(*cells.shape):
        block = cells[rows][:, order]
        values = np.where(np.isnan(block), fills, block)
        indices = np.tile(starts, (len(block), 1))
        for position, table in level_tables.items():
            levels = table[np.nan_to_num(block[:, position], nan=-1).astype(np.intp)]
            values[:, position] = levels >= 0
            indices[:, position] += levels
        matrix.append(without_zeros(values, indices, schema.n_features))
    return matrix.finish(schema.n_features)


def _order(grid: Grid, schema: Schema) -> list[int]:
    """Where each of the schema's columns is in the grid."""
    position_of = {name_key(column.name): at for at, column in enumerate(grid.features)}
    keys = [name_key(coding.name) for coding in schema.columns]
    if set(keys) != set(position_of):
        raise InputError("the table's columns are not those that the job was settled on")
    return [position_of[key] for key in keys]
