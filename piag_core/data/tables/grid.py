"""The cells of one or more tables, gathered into one matrix of floats."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from piag_core.arrays import Indices, Mask, Matrix, Vector
from piag_core.data.files import TableBatch, TableFile
from piag_core.data.formula.expression import Expression
from piag_core.data.growing import GrowingArray
from piag_core.data.labels import Labels
from piag_core.data.options import ReadOptions
from piag_core.data.places import Places
from piag_core.data.rounding import RoundingWatch
from piag_core.data.slices import Part
from piag_core.data.spelling import name_key, quote
from piag_core.data.tables.column import Column
from piag_core.errors import InputError


def input_role(role: str, column: str) -> str:
    """The role of a column from which a formula computes the label or the offset."""
    return f"{role}:{column}"


class Grid:
    """Feature columns, and beside them the few that hold the label, weight and offset.

    A cell holds a number, a word's code in its `Column`, or NaN where a value is to be imputed.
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
        self._columns = [*features, *extras.values()]
        self._missing = options.missing
        self._cells = GrowingArray(np.float32 if options.float32 else np.float64)
        self._extra_cells = {role: GrowingArray(np.float64) for role in extras}
        self._kept = GrowingArray(np.bool_)
        needed = [role.partition(":")[0] not in may_lack for role in extras]
        self._checked = np.array([True] * len(features) + needed, np.bool_)

    @property
    def cells(self) -> Matrix:
        return self._cells.view().reshape(len(self.places), len(self.features))

    @property
    def kept(self) -> Mask:
        """For each row that was read, whether it is in the grid."""
        return self._kept.view()

    def mean(self, position: int) -> float:
        """Of the values that a numeric feature column holds."""
        if not math.isfinite(self._sums[position]):
            name = quote(self.features[position].name)
            raise InputError(
                f"the values in the column {name} are too large to add up; rescale them"
            )
        return float(self._sums[position] / (len(self.places) - self.gaps[position]))

    def levels(self, position: int) -> dict[str, int]:
        """A feature column's words, and the first row of each. Dropped rows do not count."""
        words = list(self.features[position].codes)
        if not words:
            return {}
        codes, rows = np.unique(self.cells[:, position], return_index=True)
        found = zip(codes.tolist(), rows.tolist(), strict=True)
        return {words[int(code)]: row for code, row in found if not math.isnan(code)}

    def sample(self) -> Vector:
        """A column of numbers, and the same one however a file orders its columns."""
        names = {name_key(c.name): at for at, c in enumerate(self.features) if not c.is_text}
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
        return Labels(
            values,
            self.places.locate,
            tuple(self.extras["label"].codes) if "label" in self.extras else (),
            self.extra("weight"),
            self.extra("offset"),
            hint,
        )

    def warnings(self) -> list[str]:
        dropped = len(self.kept) - len(self.places)
        what = "value" if self._missing == "drop" else "label, weight or offset"
        note = f"{dropped:,} of {len(self.kept):,} rows were left out for a missing {what}"
        return [note] if dropped else []

    def read(self, file: TableFile, positions: Sequence[int], part: Part) -> None:
        """Append a part of a file. `positions` has the features' and then the extras'."""
        pairs = zip(positions, self._columns, strict=True)
        as_text = {position for position, column in pairs if column.required_kind == "text"}
        distinct = {position: at for at, position in enumerate(dict.fromkeys(positions))}
        for batch in file.batches(part, list(distinct), as_text):
            if len(distinct) < len(positions):  # A formula may give a column several uses.
                batch = TableBatch(batch.places, [batch.columns[distinct[at]] for at in positions])
            self._append(self._floats(batch, file), file, batch.places)

    def _floats(self, batch: TableBatch, file: TableFile) -> Matrix:
        if isinstance(batch.columns, np.ndarray) and all(c.is_numeric for c in self._columns):
            return batch.columns.T.astype(np.float64, copy=False)
        by_column = np.empty((len(self._columns), len(batch.places)))
        for target, column, cells in zip(by_column, self._columns, batch.columns, strict=True):
            target[:] = column.read(cells, file, batch.places)
        return by_column.T

    @np.errstate(over="ignore", invalid="ignore")  # `mean` refuses a sum that has overflowed.
    def _append(self, block: Matrix, file: TableFile, places: Indices) -> None:
        n_features = len(self.features)
        kept = np.ones(len(block), np.bool_)
        largest = np.finfo(self._cells.dtype).max
        if block.size and not (-largest <= block.min() and block.max() <= largest):
            kept = self._screen(block, file, places)
            block, places = block[kept], places[kept]
            self.gaps += np.isnan(block[:, :n_features]).sum(axis=0)
            self._sums += np.nansum(block[:, :n_features], axis=0)
        else:
            self._sums += block[:, :n_features].sum(axis=0)
        self._kept.extend(kept)
        self.places.extend(file, places)
        self._cells.extend(block[:, :n_features])
        if self._cells.dtype == np.float32:
            self.rounding.add_dense(block[:, :n_features])
        for values, cells in zip(block.T[n_features:], self._extra_cells.values(), strict=True):
            cells.extend(values)

    def _screen(self, block: Matrix, file: TableFile, places: Indices) -> Mask:
        """Refuse infinities, and treat the gaps as the options say. Returns the rows to keep."""

        def refuse(faulty: Mask, cause: str) -> None:
            if faulty.any():
                row, column = np.argwhere(faulty)[0]
                name = quote(self._columns[column].name)
                raise InputError(f"{file.locate(places[row])}: the column {name} {cause}")

        n_features = len(self.features)
        refuse(np.isinf(block), "holds an infinite value; correct the cell, or empty it")
        refuse(
            np.abs(block[:, :n_features]) > np.finfo(self._cells.dtype).max,
            "holds a value too large for single precision; leave out --float32",
        )
        gaps = np.isnan(block) & self._checked
        if self._missing == "error":
            refuse(
                gaps,
                "has a missing value; give --missing drop to leave such rows out, "
                "or --missing impute to fill them in",
            )
        fatal = gaps if self._missing == "drop" else gaps[:, n_features:]
        return np.asarray(~fatal.any(axis=1))
