"""The rows of tables, as a shard."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from piag_core.data.dataset import Dataset
from piag_core.data.description import EDITION, ColumnDescription, Description, TargetKind
from piag_core.data.files import TableFile
from piag_core.data.fingerprint import fingerprint
from piag_core.data.options import ReadOptions
from piag_core.data.pieces import describe_pieces, ignored_by_all
from piag_core.data.schema import Schema
from piag_core.data.slices import Part
from piag_core.data.spelling import NUMBER, first_warnings, name_key, quote
from piag_core.data.tables.cells import Markers
from piag_core.data.tables.coding import encode_grid
from piag_core.data.tables.decimal_marks import decimal_marks
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.layout import Roles, layout_for_fit
from piag_core.data.tables.problems import ColumnProblem, nothing_to_ignore
from piag_core.data.tables.survey import survey
from piag_core.errors import InputError

_ID_NAME = re.compile(
    r"(?i:(?:.*[\s_.-])?id|index|row[\s_.]?(?:names?|num(?:ber)?|no)?|unnamed: 0|\.\.\.1|_c0)"
    r"|.*[a-z](?:Id|ID)"
)
_CODE = re.compile(r"[A-Z]{2,4}")


class TableRows:
    """A `Rows`. Words keep this shard's own codes until the job has settled the levels."""

    def __init__(self, files: Sequence[TableFile], options: ReadOptions, part: Part) -> None:
        first, positions = align_tables(files, options)
        self._files, self._part, self._layout = files, part, first
        chooser = "--formula" if options.formula else "--label"
        hint = (
            f". The label is the column {quote(first.label_name or '')}; {chooser} chooses another"
        )
        sources = list(zip(files, positions, strict=True))
        self._grid = grid = _empty_grid(first, options)
        try:
            for file, columns in sources:
                grid.read(file, columns, part)
        except ColumnProblem as problem:
            known = [problem, *(nothing_to_ignore(name, first.names) for name in first.absent)]
            raise survey(_empty_grid(first, options), sources, options, known, hint) from None
        self._file_warnings = [warning for file in files for warning in file.warnings]
        self.reading_warnings = (*self._file_warnings, *grid.warnings())
        self.labels = grid.labels(hint)

    def describe(self, target: TargetKind) -> Description:
        grid, labels = self._grid, self.labels
        words = [(column.name, list(column.codes)) for column in grid.features]
        vectors = [c.vectors.matrix for c in grid.features if c.vectors and c.vectors.matrix]
        arrays = [grid.cells, *labels.arrays, *(x for each in vectors for x in each.arrays())]
        counts = labels.count(target)
        warnings = first_warnings(
            [*grid.warnings(), *self._column_warnings(), *self._file_warnings]
        )
        stored = [file for file in self._files if file.path]
        return Description(
            kind="table",
            rows=len(grid.places),
            fingerprint=fingerprint(arrays, (words, labels.words)),
            labels=counts,
            label_name=self._layout.label_name or "",
            columns=self._describe_columns(),
            warnings=tuple(warnings),
            pieces=describe_pieces(stored, self._part, grid.places, labels, grid.sample()),
            roundings=grid.rounding.roundings(lambda position: grid.features[position].name),
            ignored_options=ignored_by_all(self._files),
            edition=EDITION,
            decimal_marks=decimal_marks(self._files),
            absent=self._layout.absent,
        )

    @property
    def grid(self) -> Grid:
        """The cells, until `encode` has used them up."""
        return self._grid

    def locate(self, row: int) -> str:
        return self.labels.locate(row)

    def encode(self, schema: Schema) -> Dataset:
        if not schema.edition and len(self._grid.places):
            self._require_first_edition()
        labels = self.labels
        features = encode_grid(self._grid, schema)
        return Dataset(features, labels.encode(schema), labels.weights, labels.offsets)

    def _require_first_edition(self) -> None:
        """An older master or worker takes part, and the rows must mean the same to all."""
        for name in self._layout.absent:
            raise nothing_to_ignore(name, self._layout.names)
        for column in self._grid.columns:
            if column.is_retyped:
                raise InputError(
                    f"the column {quote(column.name)} is read by its declared type, which an older "
                    "release in this job would not do; run the same release of piag everywhere"
                )

    def _describe_columns(self) -> tuple[ColumnDescription, ...]:
        grid, weights = self._grid, self.labels.weights
        columns = [self._describe_column(at) for at in range(len(grid.features))]
        if weights is None:
            return tuple(columns)
        return tuple(
            replace(column, mean=mean, weight=weight) if column.kind == "numeric" else column
            for column, (mean, weight) in zip(columns, grid.weighted_means(weights), strict=True)
        )

    def _describe_column(self, position: int) -> ColumnDescription:
        grid = self._grid
        column, missing = grid.features[position], int(grid.gaps[position])
        present = len(grid.places) - missing
        if not present:
            return ColumnDescription(column.name, "empty", 0, missing)
        if column.is_text:
            levels = grid.levels(position)
            place = grid.places.locate(next(iter(levels.values())))
            is_digits = column.is_plain_text and not column.required_kind
            form = "digits" if is_digits and all(map(NUMBER.fullmatch, levels)) else ""
            return ColumnDescription(
                column.name, "text", present, missing, 0.0, tuple(levels), place, form
            )
        told = ColumnDescription(column.name, "numeric", present, missing, grid.mean(position))
        if column.vectors:
            return replace(told, form="vector", width=column.vectors.width)
        if _ID_NAME.fullmatch(column.name):
            told = replace(told, distinct=len(np.unique(grid.cells[:, position])))
        if column.is_duration:
            return replace(told, form="duration")
        return replace(told, form="zero-one") if column.is_zero_one else told

    def _column_warnings(self) -> Iterator[str]:
        """Those that the columns' descriptions would not show to the master."""
        layout = self._layout
        for position in sorted(self._files[0].index_columns.difference(layout.positions)):
            if name := layout.names[position]:
                yield (
                    f"the column {quote(name)} is an index, and was left out; name it in "
                    "--numeric or --categorical to make it a feature"
                )
        for column in self._grid.features:
            if column.saw_marker_na and column.codes and all(map(_CODE.fullmatch, column.codes)):
                yield (
                    f"the column {quote(column.name)} holds codes, but 'NA' counts as missing; "
                    "if it is a code too, list the markers with --missing-markers"
                )


def _empty_grid(layout: Roles, options: ReadOptions) -> Grid:
    markers = Markers.of(options.missing_markers)
    features, extras = layout.feature_columns(markers), layout.extra_columns(markers)
    return Grid(features, extras, options, computed=layout.computed)


def align_tables(files: Sequence[TableFile], options: ReadOptions) -> tuple[Roles, list[list[int]]]:
    """The first file's layout, and where each file has those columns. It reads no row."""
    layouts = [layout_for_fit(file, options) for file in files]
    pairs = zip(files, layouts, strict=True)
    absent = tuple(x for x in layouts[0].absent if all(x in each.absent for each in layouts))
    first = replace(layouts[0], absent=absent)
    return first, [_aligned(file, layout, files[0], first) for file, layout in pairs]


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
