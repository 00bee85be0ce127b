"""Naming every problem of a table at once, after a load has stopped at the first."""

from collections.abc import Sequence

import numpy as np

from piag_core.arrays import Vector
from piag_core.data.description import TargetKind
from piag_core.data.files import Cells, TableBatch, TableFile
from piag_core.data.labels import Labels, in_one_spelling
from piag_core.data.options import ReadOptions
from piag_core.data.places import Places
from piag_core.data.slices import WHOLE
from piag_core.data.spelling import quote, quote_some
from piag_core.data.tables.column import Column
from piag_core.data.tables.grid import INFINITE_VALUE, MISSING_ADVICE, Grid
from piag_core.data.tables.problems import ColumnProblem, all_at_once
from piag_core.errors import InputError

_MOST_CELLS = 2**25
"""A few seconds of reading. The error must not wait for the end of a huge file."""
_FEW_LEVELS = 20
_ROWS_A_LEVEL = 4
"""A column with more levels than both of these allow is hardly a category."""


class TableProblems(InputError):
    """Whether the labels are a problem too depends on the loss, which a reader does not know."""

    def __init__(
        self, message: str, problems: Sequence[ColumnProblem] = (), labels: Labels | None = None
    ) -> None:
        super().__init__(message)
        self._problems, self._labels = problems, labels

    def for_target(self, target: TargetKind) -> InputError:
        problems = list(self._problems)
        try:
            if self._labels:
                self._labels.count(target)
        except InputError as error:
            problems.insert(0, ColumnProblem(str(error)))
        return InputError(all_at_once(problems))


def survey(
    grid: Grid,
    sources: Sequence[tuple[TableFile, Sequence[int]]],
    options: ReadOptions,
    known: Sequence[ColumnProblem],
    hint: str = "",
) -> TableProblems:
    """Go through whole files with an empty grid's columns, so that any part gives one report."""
    state = _Survey(grid, options)
    batches = ((x, file) for file, at in sources for x in grid.batches(file, at, WHOLE))
    try:
        for batch, file in batches:
            state.add(batch, file)
            if state.n_rows * len(grid.columns) >= _MOST_CELLS:
                break
    except InputError as error:
        state.found.append(ColumnProblem(str(error)))
    problems = state.problems(known)
    return TableProblems(all_at_once(problems), problems, state.labels(hint))


class _Survey:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.found: list[ColumnProblem] = []
        self._columns: list[Column | None] = list(grid.columns)
        self._refuses_gaps = grid.is_needed & (options.missing == "error")
        self._gaps: dict[str, str] = {}
        self._label = grid.extras.get("label")
        self._labels: list[Vector] = []
        self._places = Places()
        self.n_rows = 0

    def add(self, batch: TableBatch, file: TableFile) -> None:
        self.n_rows += len(batch.places)
        for at, cells in enumerate(batch.columns):
            values, column = self._read(at, cells, batch, file), self._columns[at]
            if values is None or column is None:
                continue
            if (infinite := np.isinf(values)).any():
                place = file.locate(batch.places[infinite.argmax()])
                message = f"{place}: the column {quote(column.name)} {INFINITE_VALUE}"
                self.found.append(ColumnProblem(message, column.name))
                self._columns[at] = None
            gaps = np.isnan(values) & (True if batch.blank is None else ~batch.blank)
            if self._refuses_gaps[at] and column.name not in self._gaps and gaps.any():
                place = file.locate(batch.places[gaps.argmax()]) if not self._gaps else ""
                self._gaps[column.name] = place
            if column is self._label:
                self._labels.append(values[np.isfinite(values)])
                self._places.extend(file, batch.places[np.isfinite(values)])

    def problems(self, known: Sequence[ColumnProblem]) -> list[ColumnProblem]:
        """With those of `known` that lie beyond the rows that were gone through."""
        levels = {column.name: len(column.codes) for column in self._columns if column}
        most = max(_FEW_LEVELS, self.n_rows // _ROWS_A_LEVEL)
        for problem in self.found:
            if problem.cure == "categorical" and levels.get(problem.column, 0) > most:
                problem.cure = "ignore"
        problems = list(self.found)
        if self._gaps:
            (name, place), *others = self._gaps.items()
            also = f", as {'have' if others[1:] else 'has'} {quote_some([x for x, _ in others])}"
            message = f"the column {quote(name)} has a missing value{also * bool(others)}"
            problems.append(ColumnProblem(f"{place}: {message}; {MISSING_ADVICE}", name, "missing"))
        seen = {problem.column for problem in self.found}
        return problems + [
            each
            for each in known
            if (not self._gaps if each.cure == "missing" else each.column not in seen)
        ]

    def labels(self, hint: str) -> Labels | None:
        if self._label is None or self._label not in self._columns or not self._labels:
            return None
        values, words = in_one_spelling(np.concatenate(self._labels), tuple(self._label.codes))
        return Labels(values, self._places.locate, words, hint=hint)

    def _read(self, at: int, cells: Cells, batch: TableBatch, file: TableFile) -> Vector | None:
        """A column goes on as its cure would have it, since it may then need another."""
        while column := self._columns[at]:
            try:
                return np.asarray(column.read(cells, file, batch.places), np.float64)
            except ColumnProblem as problem:
                self.found.append(problem)
                as_text = Column(column.name, "text", markers=column.markers)
                self._columns[at] = as_text if problem.cure == "categorical" else None
        return None
