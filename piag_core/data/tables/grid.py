"""The cells of one or more tables, gathered into one matrix of floats."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.data.files import TableBatch, TableFile
from piag_core.data.formula.expression import Expression
from piag_core.data.growing import GrowingArray
from piag_core.data.labels import Labels, in_one_spelling
from piag_core.data.options import ReadOptions
from piag_core.data.places import Places
from piag_core.data.rounding import RoundingWatch
from piag_core.data.slices import Part, row_slices
from piag_core.data.spelling import name_key, quote
from piag_core.data.tables.column import Column
from piag_core.data.tables.problems import ColumnProblem
from piag_core.errors import InputError

INFINITE_VALUE = "holds an infinite value; correct the cell, or empty it"
MISSING_ADVICE = "give --missing drop to leave such rows out, or --missing impute to fill them in"


def input_role(role: str, column: str) -> str:
    """The role of a column from which a formula computes the label or the offset."""
    return f"{role}:{column}"


class Grid:
    """Feature columns, and beside them the few that hold the label, weight and offset.

    A cell holds a number, a word's code in its `Column`, or NaN where a value is to be imputed.
    A column of vectors keeps them itself, and has zeros here.
    """

    def __init__(
        self,
        features: Sequence[Column],
        extras: dict[str, Column],
        options: ReadOptions,
        may_lack: tuple[str, ...] = (),
        computed: Mapping[str, Expression] = {},
    ) -> None:
        """`extras` go by their roles. Gaps in the roles `may_lack` stay, as NaN.

        The roles that are `computed` have an extra for each of their columns, by `input_role`.
        """
        self._computed = computed
        self.features = features
        self.extras = extras
        self.places = Places()
        self.rounding = RoundingWatch()
        self._sums = np.zeros(len(features))
        self.gaps = np.zeros(len(features), np.int64)
        self.columns = [*features, *extras.values()]
        self._missing = options.missing
        self._cells = GrowingArray(np.float32 if options.float32 else np.float64)
        self._extra_cells = {role: GrowingArray(np.float64) for role in extras}
        self._kept = GrowingArray(np.bool_)
        self.blank_rows: list[int] = []
        """Those of empty cells alone that are in the grid."""
        needed = [role.partition(":")[0] not in may_lack for role in extras]
        self.is_needed = np.array([True] * len(features) + needed, np.bool_)

    @property
    def cells(self) -> Matrix:
        return self._cells.view().reshape(len(self.places), len(self.features))

    @property
    def kept(self) -> Mask:
        """For each row that was read, whether it is in the grid."""
        return self._kept.view()

    @property
    def label_words(self) -> tuple[str, ...]:
        return tuple(self.extras["label"].codes) if "label" in self.extras else ()

    def mean(self, position: int) -> float:
        """Of the values that a numeric feature column holds."""
        count = len(self.places) - self.gaps[position]
        return self._finite(self._sums[position], position) / int(count)

    @np.errstate(over="ignore", invalid="ignore")
    def weighted_means(self, weights: Vector) -> list[tuple[float, float]]:
        """Each feature column's mean, and the weight of the rows in which it has a value."""
        largest = weights.max(initial=0) or 1.0
        sums, totals = np.zeros((2, len(self.features)))
        for rows in row_slices(*self.cells.shape):
            block, shares = self.cells[rows], weights[rows] / largest
            present = ~np.isnan(block)
            sums += np.einsum("i,ij", shares, np.where(present, block, 0))
            totals += np.einsum("i,ij", shares, present)
        return [
            (self._finite(sums[at], at) / total if total else 0.0, float(total * largest))
            for at, total in enumerate(totals.tolist())
        ]

    def levels(self, position: int) -> dict[str, int]:
        """A feature column's words, and the first row of each. Dropped rows do not count."""
        words = list(self.features[position].codes)
        first_rows = np.full(len(words) + 1, len(self.places))
        for rows in row_slices(*self.cells.shape):
            if (first_rows[:-1] < len(self.places)).all():
                break
            codes = np.nan_to_num(self.cells[rows, position], nan=-1).astype(np.intp)
            np.minimum.at(first_rows, codes, np.arange(rows.start, rows.stop))
        found = zip(words, first_rows.tolist(), strict=False)
        return {word: row for word, row in found if row < len(self.places)}

    def release(self, n_rows: int) -> None:
        """Give back the memory of the first rows' cells, which must not be read again."""
        self._cells.release(n_rows * len(self.features))

    def sample(self) -> Vector:
        """A column of numbers, and the same one however a file orders its columns."""
        names = {name_key(c.name): at for at, c in enumerate(self.features) if not c.is_text}
        for column in self.features:
            if column.vectors and column.vectors.matrix:
                return column.vectors.matrix.row_samples()
        if not names:
            return np.zeros(len(self.places))
        # An image's first and last pixels are the likeliest to be constant.
        return self.cells[:, names[sorted(names)[len(names) // 2]]]

    def extra(self, role: str) -> Vector | None:
        if expression := self._computed.get(role):
            inputs = {x: self._extra_cells[input_role(role, x)].view() for x in expression.columns}
            values: Vector = expression.evaluate(inputs, self.places.locate)
            return values
        return self._extra_cells[role].view() if role in self.extras else None

    def labels(self, hint: str = "") -> Labels:
        values = self.extra("label")
        assert values is not None
        values, words = in_one_spelling(values, self.label_words)
        weights, offsets = self.extra("weight"), self.extra("offset")
        return Labels(values, self.places.locate, words, weights, offsets, hint)

    def warnings(self) -> list[str]:
        return dropped_rows_warnings(len(self.places), len(self.kept), self._missing)

    def read(self, file: TableFile, positions: Sequence[int], part: Part) -> None:
        """Append a part of a file. `positions` has the features' and then the extras'."""
        for batch in self.batches(file, positions, part):
            self.add(batch, file)

    def batches(
        self, file: TableFile, positions: Sequence[int], part: Part
    ) -> Iterator[TableBatch]:
        """For `add`, of this grid or of another with such columns."""
        pairs = zip(positions, self.columns, strict=True)
        as_text = {position for position, column in pairs if column.required_kind == "text"}
        distinct = {position: at for at, position in enumerate(dict.fromkeys(positions))}
        for batch in file.batches(part, list(distinct), as_text):
            if len(distinct) < len(positions):  # A formula may give a column several uses.
                batch = replace(batch, columns=[batch.columns[distinct[at]] for at in positions])
            yield batch

    @np.errstate(over="ignore", invalid="ignore")  # `mean` refuses a sum that has overflowed.
    def add(self, batch: TableBatch, file: TableFile) -> None:
        block, places = self._floats(batch, file), batch.places
        n_features = len(self.features)
        kept = np.ones(len(block), np.bool_)
        largest = np.finfo(self._cells.dtype).max
        if block.size and not (-largest <= block.min() and block.max() <= largest):
            kept = self._screen(block, file, batch)
            if not kept.all():
                block, places = block[kept], places[kept]
            gaps = np.isnan(block[:, :n_features])
            self.gaps += gaps.sum(axis=0)
            self._sums += np.where(gaps, 0, block[:, :n_features]).sum(axis=0)
        else:
            self._sums += block[:, :n_features].sum(axis=0)
        if batch.blank is not None:
            self.blank_rows += (len(self.places) + np.flatnonzero(batch.blank[kept])).tolist()
        self._kept.extend(kept)
        self.places.extend(file, places)
        self._cells.extend(block[:, :n_features])
        if self._cells.dtype == np.float32:
            self.rounding.add_dense(block[:, :n_features])
        for values, cells in zip(block.T[n_features:], self._extra_cells.values(), strict=True):
            cells.extend(values)
        for column in self.features:
            if column.vectors:
                column.vectors.keep(kept, self._cells.dtype, len(self.places) - len(places))

    def _finite(self, total: float, position: int) -> float:
        if not math.isfinite(total):
            name = quote(self.features[position].name)
            raise InputError(
                f"the values in the column {name} are too large to add up; rescale them"
            )
        return float(total)

    def _floats(self, batch: TableBatch, file: TableFile) -> Matrix:
        if isinstance(batch.columns, np.ndarray) and all(c.takes_any_number for c in self.columns):
            for column, cells in zip(self.columns, batch.columns, strict=True):
                if column.is_zero_one:
                    column.read(cells, file, batch.places)
            return batch.columns.T.astype(np.float64, copy=False)
        by_column = np.empty((len(self.columns), len(batch.places)))
        for target, column, cells in zip(by_column, self.columns, batch.columns, strict=True):
            target[:] = column.read(cells, file, batch.places)
        return by_column.T

    def _screen(self, block: Matrix, file: TableFile, batch: TableBatch) -> Mask:
        """Refuse infinities, and treat the gaps as the options say. Returns the rows to keep."""

        def refuse(faulty: Mask, cause: str, cure: str = "") -> None:
            if faulty.any():
                row, column = np.argwhere(faulty)[0]
                name, place = self.columns[column].name, file.locate(batch.places[row])
                raise ColumnProblem(f"{place}: the column {quote(name)} {cause}", name, cure)

        n_features = len(self.features)
        refuse(np.isinf(block), INFINITE_VALUE)
        if self._cells.dtype != block.dtype:
            refuse(
                np.abs(block[:, :n_features]) > np.finfo(self._cells.dtype).max,
                "holds a value too large for single precision; leave out --float32",
            )
        gaps = np.isnan(block) & self.is_needed
        if self._missing == "error":
            faulty = gaps if batch.blank is None else gaps & ~batch.blank[:, None]
            refuse(faulty, f"has a missing value; {MISSING_ADVICE}", "missing")
        if self._missing == "impute":
            gaps[:, :n_features] &= np.array([bool(c.vectors) for c in self.features], np.bool_)
        return np.asarray(~gaps.any(axis=1))


def dropped_rows_warnings(n_kept: int, n_read: int, missing: str) -> list[str]:
    what = "label, weight or offset" if missing == "impute" else "value"
    note = f"{n_read - n_kept:,} of {n_read:,} rows were left out for a missing {what}"
    return [note] if n_kept < n_read else []
