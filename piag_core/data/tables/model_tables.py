"""Tables as a fitted model reads them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from piag_core.data.files import TableBatch, TableFile
from piag_core.data.options import ReadOptions
from piag_core.data.schema import ColumnCoding, Schema
from piag_core.data.slices import Part
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.data.tables.cells import Markers
from piag_core.data.tables.column import Column, Kind
from piag_core.data.tables.decimal_marks import share_decimal_mark
from piag_core.data.tables.grid import Grid, dropped_rows_warnings
from piag_core.data.tables.layout import layout_for_prediction, numbered
from piag_core.data.tables.problems import ColumnProblem
from piag_core.data.tables.survey import survey
from piag_core.errors import InputError

_MOST_UNSEEN = 1000
"""Of a column's unseen values, so many are counted. A column of ids has one in every row."""


class ModelTables:
    """A label or a weight is read only if every file has one. Gaps in `may_lack` stay, as NaN."""

    def __init__(
        self,
        files: Sequence[TableFile],
        schema: Schema,
        options: ReadOptions,
        may_lack: tuple[str, ...] = (),
    ) -> None:
        share_decimal_mark(files, schema.decimal)
        self.schema = _as_table(files[0], schema, options)
        self._options, self._may_lack = options, may_lack
        layouts = [layout_for_prediction(file, self.schema, options) for file in files]
        pairs = zip(files, layouts, strict=True)
        self.unlabelled = [file for file, layout in pairs if not layout.has("label")]
        for role in ("label", "weight"):
            if not all(layout.has(role) for layout in layouts):
                layouts = [layout.without(role) for layout in layouts]
        self._layout = layouts[0]
        self._sources = [(file, x.positions) for file, x in zip(files, layouts, strict=True)]
        self._unseen: dict[str, set[str]] = {coding.name: set() for coding in self.schema.columns}
        self._n_kept = self._n_read = 0

    def batches(self, part: Part) -> Iterator[tuple[TableFile, TableBatch]]:
        grid = self._empty_grid()
        return ((file, x) for file, at in self._sources for x in grid.batches(file, at, part))

    def read(self, batches: Iterable[tuple[TableFile, TableBatch]]) -> Grid:
        """A grid of some or all of `batches`."""
        grid = self._empty_grid()
        try:
            for file, batch in batches:
                grid.add(batch, file)
        except ColumnProblem as problem:
            raise survey(self._empty_grid(), self._sources, self._options, [problem]) from None
        self._n_kept += len(grid.places)
        self._n_read += len(grid.kept)
        for position, coding in enumerate(self.schema.columns):
            column, unseen = grid.features[position], self._unseen[coding.name]
            if column.codes and len(unseen) < _MOST_UNSEEN:
                found = column.positions_in(coding.levels or ())
                unseen.update(x for x in grid.levels(position) if found[column.codes[x]] < 0)
        return grid

    def warnings(self) -> list[str]:
        """Of all that has been read."""
        has_terms = self.schema.design is not None
        effect = "for nothing, as a reference level does" if has_terms else "for nothing"
        return [
            *(note for file, _ in self._sources for note in file.warnings),
            *dropped_rows_warnings(self._n_kept, self._n_read, self._options.missing),
            *(
                f"the column {quote(name)} holds values that the model has not seen, which count "
                f"{effect}: {quote_some(sorted(unseen), 3)}"
                + " at least"
                * (len(unseen) >= _MOST_UNSEEN)
                for name, unseen in self._unseen.items()
                if unseen
            ),
        ]

    def _empty_grid(self) -> Grid:
        schema, markers = self.schema, Markers.of(self._options.missing_markers)
        columns = [
            Column(
                coding.name,
                _kind(coding),
                markers=markers,
                known=coding.levels or (),
                width=coding.width,
                believes_types=schema.edition > 0,
            )
            for coding in schema.columns
        ]
        extras = self._layout.extra_columns(markers, schema)
        return Grid(columns, extras, self._options, self._may_lack, self._layout.computed)


def _kind(coding: ColumnCoding) -> Kind | None:
    if coding.width:
        return None
    return "numeric" if coding.levels is None else "text"


def _as_table(file: TableFile, schema: Schema, options: ReadOptions) -> Schema:
    """Let a model without column names take a table's columns in order, and then a label."""
    if schema.kind == "table":
        return schema
    header = enumerate(file.header or numbered(file.n_columns))
    names = [name for at, name in header if name and at not in file.index_columns]
    if options.offset is not None:
        names = [name for name in names if name_key(name) != name_key(options.offset)]
    if len(names) - schema.n_features not in (0, 1):
        raise InputError(
            f"{file.name}: there are {len(names):,} columns; the model has no column names and "
            f"needs its {schema.n_features:,} features in order, and then perhaps the label"
        )
    label_name = [*names, f"column{len(names) + 1}"][schema.n_features]
    columns = tuple(ColumnCoding(name) for name in names[: schema.n_features])
    return replace(schema, kind="table", label_name=label_name, columns=columns)
