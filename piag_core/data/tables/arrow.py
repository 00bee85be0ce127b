"""Arrow columns as `Cells`."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from piag_core.arrays import Vector
from piag_core.data.files import Cells, Durations, TextCells
from piag_core.data.spelling import quote, spell_number
from piag_core.data.tables.arrow_vectors import is_vector, vector_cells
from piag_core.data.tables.cells import USUAL_MARKERS, Markers, number_in
from piag_core.errors import InputError

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def typed_cells(
    column: Any, as_text: bool, source: str, name: str, *, is_category: bool = False
) -> Cells:
    """A column as its type declares it. Booleans and dates are words, as they are in a CSV file."""
    types = pa.types
    try:
        if isinstance(column, pa.ChunkedArray):
            column = column.combine_chunks()
        if types.is_dictionary(column.type):
            column, is_category = _decoded(column), True
        if is_vector(column.type):
            return vector_cells(column)
        if types.is_duration(column.type):
            return Durations(_floats(column.cast(pa.int64())), _PER_SECOND[column.type.unit])
        exact = types.is_integer(column.type) or types.is_decimal(column.type)
        is_float = types.is_floating(column.type) or types.is_null(column.type)
        if (is_float or (exact and not as_text)) and not is_category:
            return _floats(column)
        if types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)
        coded = column.cast(pa.large_string()).dictionary_encode()
        codes = coded.indices.fill_null(-1).to_numpy()
        texts = coded.dictionary.to_pylist()
        if is_float:  # Arrow writes 1e-7 where Python and pandas write 1e-07.
            texts = [spell_number(float(text)) for text in texts]
        return TextCells(codes, texts, "category" if is_category else "text")
    except pa.ArrowException as error:
        raise InputError(
            f"{source}: the column {quote(name)} has the type {column.type}, which is neither "
            "numbers nor text; leave it out with --ignore"
        ) from error


def text_cells(column: Any, as_text: bool, decimal: str, markers: Markers = USUAL_MARKERS) -> Cells:
    """Plain numbers are converted here in bulk. `Column` judges all else, one text at a time."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_floating(column.type):
        return _floats(column)
    if len(column) and not as_text:
        first = column[0].as_py().strip()
        if first.lower() in markers.words or number_in(first, decimal) is not None:
            with suppress(pa.ArrowInvalid):
                return _plain_numbers(pc.ascii_trim_whitespace(column), decimal, markers)
    coded = column.dictionary_encode()
    return TextCells(coded.indices.to_numpy(), coded.dictionary.to_pylist())


def _decoded(column: Any) -> Any:
    """Arrow cannot take rows from the string views in which Polars keeps its categories."""
    values = column.dictionary
    if pa.types.is_string_view(values.type):
        values = values.cast(pa.large_string())
    return values.take(column.indices)


def _plain_numbers(texts: Any, decimal: str, markers: Markers) -> Cells:
    numbers = texts
    if decimal == ",":
        # A point marks thousands here, so it must make the cast fail.
        numbers = pc.replace_substring(pc.replace_substring(texts, ".", "'"), ",", ".")
    with suppress(pa.ArrowInvalid):
        return _floats(numbers)
    gaps = pc.is_in(pc.ascii_lower(texts), pa.array(markers.words, texts.type))
    return _floats(pc.if_else(gaps, None, numbers))


def _floats(column: Any) -> Vector:
    numbers: Any = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.asarray(numbers)
