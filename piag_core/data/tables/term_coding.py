"""From a grid of cells to the features of a formula's terms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Vector
from piag_core.data.formula.design import Design, Factor
from piag_core.data.matrix import Features, MatrixBuilder, first_unfit, without_zeros
from piag_core.data.schema import Schema
from piag_core.data.slices import row_slices
from piag_core.data.spelling import quote
from piag_core.data.tables.cells import number_in
from piag_core.data.tables.grid import Grid
from piag_core.errors import InputError


def encode_terms(grid: Grid, schema: Schema, design: Design, order: list[int]) -> Features:
    """A term has at most one entry in a row, however many features it has.

    `order` says where each of the schema's columns is in the grid.
    """
    coder = _Coder(grid, schema, design, order)
    starts = np.cumsum([0, *(width for _, width in schema.blocks())])[:-1]
    matrix = MatrixBuilder(grid.cells.dtype)
    for rows in row_slices(len(grid.cells), len(design.terms)):

        def locate(row: int, first: int = rows.start) -> str:
            return grid.places.locate(first + row)

        coded = coder.factors(grid.cells[rows], locate)
        values = np.ones((len(design.terms), rows.stop - rows.start))
        indices = np.repeat(starts[:, None], values.shape[1], axis=1)
        for term, term_values, term_indices in zip(design.terms, values, indices, strict=True):
            stride = 1
            for factor in term.factors:
                with np.errstate(over="ignore", invalid="ignore"):
                    term_values *= coded[factor] >= 0 if factor.categorical else coded[factor]
                if factor.categorical:
                    term_indices += stride * coded[factor]
                    stride *= coder.widths[factor]
        if (unfit := first_unfit(values, grid.cells.dtype)) is not None:
            at, row = divmod(unfit, values.shape[1])
            raise InputError(
                f"{locate(row)}: the term {quote(design.terms[at].name)} is too large for "
                f"{grid.cells.dtype}; correct the cell, or rescale its columns"
            )
        stored = values.T.astype(grid.cells.dtype, copy=False)
        matrix.append(without_zeros(stored, indices.T, schema.n_features))
        grid.release(rows.stop)
    return matrix.finish(schema.n_features)


class _Coder:
    """Gives a number its value, and a category the position of its indicator, or −1 for none."""

    def __init__(self, grid: Grid, schema: Schema, design: Design, order: list[int]) -> None:
        factors = dict.fromkeys(factor for term in design.terms for factor in term.factors)
        self._numeric = [factor for factor in factors if not factor.categorical]
        self._positions = {c.name: at for c, at in zip(schema.columns, order, strict=True)}
        self._fills = {coding.name: coding.fill for coding in schema.columns}
        pooled = schema.levels
        self._tables: dict[Factor, Indices] = {}
        self.widths: dict[Factor, int] = {}
        for factor in (factor for factor in factors if factor.categorical):
            levels = factor.levels(pooled)
            column = grid.features[self._positions[factor.expression.column]]
            self._tables[factor], self.widths[factor] = column.positions_in(levels), len(levels)
        self._inputs = {name for factor in self._numeric for name in factor.expression.columns}
        self._spelt = {
            name: _numbers_of_words(grid, self._positions[name])
            for name in self._inputs
            if pooled[name] is not None
        }

    def factors(self, cells: NDArray[Any], locate: Callable[[int], str]) -> Mapping[Factor, Any]:
        def looked_up(name: str, table: NDArray[Any]) -> Any:
            codes = np.nan_to_num(cells[:, self._positions[name]], nan=-1)
            return table.take(codes.astype(np.intp))

        numbers = {}
        for name in sorted(self._inputs):
            if name in self._spelt:
                numbers[name] = looked_up(name, self._spelt[name])
                if (gaps := ~np.isfinite(numbers[name])).any():
                    raise InputError(
                        f"{locate(int(gaps.argmax()))}: the formula needs a number in the column "
                        f"{quote(name)}, which is also read as categories; correct the cell"
                    )
            else:
                values = cells[:, self._positions[name]].astype(np.float64)
                numbers[name] = np.where(np.isnan(values), self._fills[name], values)
        coded = {each: each.expression.evaluate(numbers, locate) for each in self._numeric}
        return coded | {f: looked_up(f.expression.column, t) for f, t in self._tables.items()}


def _numbers_of_words(grid: Grid, position: int) -> Vector:
    """For each code of a column and then for a gap, its number or NaN."""
    column = grid.features[position]
    decimal = column.first["text"].file.decimal if column.is_text else "."
    return np.array([*(number_in(word, decimal) for word in column.codes), None], np.float64)
