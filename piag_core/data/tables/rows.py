"""The rows of tables, as a shard."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from piag_core.data.dataset import Dataset
from piag_core.data.description import ColumnDescription, Description, TargetKind
from piag_core.data.files import TableFile
from piag_core.data.fingerprint import fingerprint
from piag_core.data.options import ReadOptions
from piag_core.data.pieces import describe_pieces, ignored_by_all
from piag_core.data.schema import Schema
from piag_core.data.slices import Part
from piag_core.data.spelling import name_key, quote
from piag_core.data.tables.coding import encode_grid
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.layout import Roles, layout_for_fit
from piag_core.errors import InputError

_ID_NAME = re.compile(r"(?i:(?:.*[\s_.-])?id|index|row|unnamed: 0)|.*[a-z](?:Id|ID)")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}(?:$| )")
_MAX_WARNINGS = 20
_ID_MIN_ROWS = 10
_ID_DISTINCT_SHARE = 0.9


class TableRows:
    """A `Rows`. Words keep this shard's own codes until the job has settled the levels."""

    def __init__(self, files: Sequence[TableFile], options: ReadOptions, part: Part) -> None:
        first, positions = align_tables(files, options)
        self._grid = grid = Grid(
            first.feature_columns(), first.extra_columns(), options, computed=first.computed
        )
        for file, columns in zip(files, positions, strict=True):
            grid.read(file, columns, part)
        self._files, self._part = files, part
        self._file_warnings = [warning for file in files for warning in file.warnings]
        self.reading_warnings = (*self._file_warnings, *grid.warnings())
        self._label_name = first.label_name or ""
        chooser = "--formula" if options.formula else "--label"
        self.labels = grid.labels(
            f". The label is the column {quote(self._label_name)}; {chooser} chooses another"
        )

    def describe(self, target: TargetKind) -> Description:
        grid, labels = self._grid, self.labels
        words = [(column.name, list(column.codes)) for column in grid.features]
        counts = labels.count(target)
        columns = tuple(self._describe_column(at) for at in range(len(grid.features)))
        warnings = [*grid.warnings(), *self._column_warnings(columns), *self._file_warnings]
        if len(warnings) > _MAX_WARNINGS:
            warnings[_MAX_WARNINGS:] = [f"and {len(warnings) - _MAX_WARNINGS:,} more warnings"]
        return Description(
            kind="table",
            rows=len(grid.places),
            fingerprint=fingerprint([grid.cells, *labels.arrays], (words, labels.words)),
            labels=counts,
            label_name=self._label_name,
            columns=columns,
            warnings=tuple(warnings),
            pieces=describe_pieces(self._files, self._part, grid.places, labels, grid.sample()),
            roundings=grid.rounding.roundings(lambda position: grid.features[position].name),
            ignored_options=ignored_by_all(self._files),
        )

    def locate(self, row: int) -> str:
        return self.labels.locate(row)

    def encode(self, schema: Schema) -> Dataset:
        labels = self.labels
        features = encode_grid(self._grid, schema)
        return Dataset(features, labels.encode(schema), labels.weights, labels.offsets)

    def _describe_column(self, position: int) -> ColumnDescription:
        grid = self._grid
        column, missing = grid.features[position], int(grid.gaps[position])
        present = len(grid.places) - missing
        if not present:
            return ColumnDescription(column.name, "empty", 0, missing)
        if not column.is_text:
            return ColumnDescription(column.name, "numeric", present, missing, grid.mean(position))
        levels = grid.levels(position)
        place = grid.places.locate(next(iter(levels.values())))
        return ColumnDescription(column.name, "text", present, missing, 0.0, tuple(levels), place)

    def _column_warnings(self, columns: Sequence[ColumnDescription]) -> Iterator[str]:
        for position, column in enumerate(columns):
            if self._is_id_like(position, column):
                yield (
                    f"the column {quote(column.name)} looks like an id, with a new value in "
                    "nearly every row; consider leaving it out with --ignore"
                )
            elif column.levels and all(map(_DATE.match, column.levels)):
                yield (
                    f"the column {quote(column.name)} holds dates, each of which counts as a "
                    "category; consider making them numbers, or leaving them out with --ignore"
                )
            spellings: dict[str, str] = {}
            for level in sorted(column.levels):
                if (other := spellings.setdefault(level.casefold(), level)) != level:
                    yield (
                        f"the column {quote(column.name)} holds both {quote(other)} and "
                        f"{quote(level)}, which count as different categories"
                    )
                    break

    def _is_id_like(self, position: int, column: ColumnDescription) -> bool:
        if column.present < _ID_MIN_ROWS:
            return False
        distinct = len(column.levels)
        if column.kind == "numeric" and _ID_NAME.fullmatch(column.name):
            distinct = len(np.unique(self._grid.cells[:, position]))
        return distinct >= _ID_DISTINCT_SHARE * column.present


def align_tables(files: Sequence[TableFile], options: ReadOptions) -> tuple[Roles, list[list[int]]]:
    """The first file's layout, and where each file has those columns. It reads no row."""
    layouts = [layout_for_fit(file, options) for file in files]
    pairs = zip(files, layouts, strict=True)
    return layouts[0], [_aligned(file, layout, files[0], layouts[0]) for file, layout in pairs]


def _aligned(file: TableFile, layout: Roles, first_file: TableFile, first: Roles) -> list[int]:
    """Where a file has the columns that are read from the first."""
    position_of = {name_key(layout.names[position]): position for position in layout.positions}
    wanted = [name_key(first.names[position]) for position in first.positions]
    for key in sorted(set(wanted) ^ set(position_of)):
        holder, lacking = (file, first_file) if key in position_of else (first_file, file)
        raise InputError(
            f"{holder.name} has the column {quote(key)}, and {lacking.name} does not; give the "
            "files the same columns, and a header to every file or to none"
        )
    positions = [position_of[key] for key in wanted]
    if positions[len(first.features) :] != layout.positions[len(layout.features) :]:
        raise InputError(
            f"{first_file.name} and {file.name} order their columns differently; "
            "give --label, and any --weight or --offset, by name"
        )
    return positions
