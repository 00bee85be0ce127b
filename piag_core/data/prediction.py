"""Reading new rows under the schema of a fitted model."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Mask, Vector
from piag_core.data.description import Piece
from piag_core.data.files import IndexedFile, TableFile
from piag_core.data.indexed import IndexedRows
from piag_core.data.labels import Labels
from piag_core.data.matrix import Features
from piag_core.data.options import ReadOptions
from piag_core.data.pieces import describe_pieces
from piag_core.data.schema import ColumnCoding, Schema
from piag_core.data.slices import WHOLE, Part
from piag_core.data.sources import open_files
from piag_core.data.spelling import quote, quote_some
from piag_core.data.streams import missing_extra
from piag_core.data.tables.cells import Markers
from piag_core.data.tables.coding import encode_grid
from piag_core.data.tables.column import Column
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.layout import Roles, has_names, layout_for_prediction, numbered
from piag_core.errors import InputError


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


@dataclass(frozen=True, eq=False)
class ScoringRows:
    """A shard's rows, `schema.n_features` wide, each with its label."""

    features: Features
    labels: Labels
    pieces: tuple[Piece, ...]
    warnings: tuple[str, ...]


def read_for_prediction(
    paths: Sequence[str | os.PathLike[str]], schema: Schema, options: ReadOptions
) -> PredictionRows:
    """Columns and levels that the model has not seen count for nothing."""
    indexed, tables = _open(paths, schema, options)
    rows = (
        _read_tables(tables, schema, options) if tables else _read_indexed(indexed, schema, options)
    )
    if not rows.features.shape[0]:
        raise InputError("; ".join(["the data has no rows to predict", *rows.warnings]))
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
        rows, base, warnings = _indexed_rows(indexed, schema, options, part)
        labels, pieces = rows.required_labels(), rows.pieces()
        return ScoringRows(rows.features(schema.n_features, base), labels, pieces, tuple(warnings))
    schema = _as_table(tables[0], schema)
    layouts = [layout_for_prediction(file, schema, options) for file in tables]
    for file, layout in zip(tables, layouts, strict=True):
        if not layout.has("label"):
            name = quote(options.label or schema.label_name or "")
            raise InputError(
                f"{file.name}: there is no label column {name}, and rows without labels cannot "
                "be scored; name the column with --label"
            )
    grid, warnings = _grid(tables, layouts, schema, options, part)
    labels = grid.labels()
    pieces = describe_pieces(tables, part, grid.places, labels, grid.sample())
    return ScoringRows(encode_grid(grid, schema), labels, pieces, tuple(warnings))


def frame_for_prediction(frame: object, schema: Schema, options: ReadOptions) -> PredictionRows:
    """The same for a pandas, Polars or Arrow table."""
    try:
        from piag_core.data.frame import Frame
    except ImportError:
        raise missing_extra("tables", "matching a data frame's columns by name") from None
    return _read_tables([Frame(frame)], schema, options)


def _open(
    paths: Sequence[str | os.PathLike[str]], schema: Schema, options: ReadOptions
) -> tuple[list[IndexedFile], list[TableFile]]:
    if options.header is None and has_names(schema):
        options = replace(options, header=True)
    indexed, tables = open_files(paths, options)
    if options.label and any(file.width == schema.n_features - 1 for file in indexed):
        # These matrices are as wide as the model, so none of their columns is the label.
        indexed, _ = open_files(paths, replace(options, label=None))
    return indexed, tables


def _read_indexed(
    files: Sequence[IndexedFile], schema: Schema, options: ReadOptions
) -> PredictionRows:
    rows, base, warnings = _indexed_rows(files, schema, options, WHOLE)
    labels = _as_written(rows.labels, schema, warnings)
    return PredictionRows(rows.features(schema.n_features, base), labels, warnings=tuple(warnings))


def _indexed_rows(
    files: Sequence[IndexedFile], schema: Schema, options: ReadOptions, part: Part
) -> tuple[IndexedRows, int, list[str]]:
    """With their index base, and any warning."""
    if files and schema.kind == "table":
        raise InputError(
            f"{files[0].name}: the model was fitted on a table, and needs one with the columns "
            f"{quote_some([column.name for column in schema.columns])}"
        )
    rows = IndexedRows(files, options, part)
    base = schema.index_base if options.index_base is None else options.index_base
    warnings = []
    if base == 1 and rows.uses_index_zero:
        warnings.append("the model's indices start at 1, so the index 0 counts for nothing")
    return rows, base, warnings


def _read_tables(
    files: Sequence[TableFile], schema: Schema, options: ReadOptions
) -> PredictionRows:
    schema = _as_table(files[0], schema)
    layouts = [layout_for_prediction(file, schema, options) for file in files]
    grid, warnings = _grid(files, layouts, schema, options, WHOLE, may_lack=("label", "weight"))
    scored = {role: grid.extra(role) for role in ("label", "weight")}
    complete = not any(np.isnan(values).any() for values in scored.values() if values is not None)
    labels = grid.labels() if complete and scored["label"] is not None else None
    if not complete:
        warnings.append("some rows lack a label or a weight, so the predictions are not scored")
    written = _as_written(labels, schema, warnings)
    return PredictionRows(
        encode_grid(grid, schema),
        written,
        grid.extra("weight") if complete else None,
        grid.extra("offset"),
        None if grid.kept.all() else grid.kept,
        tuple(warnings),
    )


def _grid(
    files: Sequence[TableFile],
    layouts: Sequence[Roles],
    schema: Schema,
    options: ReadOptions,
    part: Part,
    may_lack: tuple[str, ...] = (),
) -> tuple[Grid, list[str]]:
    """The cells, and any warnings. A label or a weight is read only if every file has one."""
    for role in ("label", "weight"):
        if not all(layout.has(role) for layout in layouts):
            layouts = [layout.without(role) for layout in layouts]
    markers, believes = Markers.of(options.missing_markers), schema.edition > 0
    columns = [
        Column(
            c.name,
            None if c.width else "numeric" if c.levels is None else "text",
            markers=markers,
            known=c.levels or (),
            width=c.width,
            believes_types=believes,
        )
        for c in schema.columns
    ]
    grid = Grid(
        columns, layouts[0].extra_columns(markers, schema), options, may_lack, layouts[0].computed
    )
    for file, layout in zip(files, layouts, strict=True):
        grid.read(file, layout.positions, part)
    warnings = [*(note for file in files for note in file.warnings), *grid.warnings()]
    return grid, warnings + _unseen_levels(grid, schema)


def _as_table(file: TableFile, schema: Schema) -> Schema:
    """Let a model without column names take a table's columns in order, and then a label."""
    if schema.kind == "table":
        return schema
    names = [name for name in file.header or numbered(file.n_columns) if name]
    if len(names) - schema.n_features not in (0, 1):
        raise InputError(
            f"{file.name}: there are {len(names):,} columns; the model has no column names and "
            f"needs its {schema.n_features:,} features in order, and then perhaps the label"
        )
    label_name = [*names, f"column{len(names) + 1}"][schema.n_features]
    columns = tuple(ColumnCoding(name) for name in names[: schema.n_features])
    return replace(schema, kind="table", label_name=label_name, columns=columns)


def _as_written(labels: Labels | None, schema: Schema, warnings: list[str]) -> NDArray[Any] | None:
    if labels is None:
        return None
    if labels.words and not schema.classes:
        warnings.append("the labels are not numbers, so the predictions are not scored")
        return None
    return labels.as_written()


def _unseen_levels(grid: Grid, schema: Schema) -> list[str]:
    effect = "for nothing" if schema.design is None else "for nothing, as a reference level does"
    return [
        f"the column {quote(coding.name)} holds values that the model has not seen, which count "
        f"{effect}: {quote_some(unseen, 3)}"
        for position, coding in enumerate(schema.columns)
        if (unseen := sorted(set(grid.levels(position)).difference(coding.levels or ())))
    ]
