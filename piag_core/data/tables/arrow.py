"""Arrow columns as `Cells`."""

from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from piag_core.data.files import Cells, TextCells
from piag_core.data.spelling import MISSING, quote
from piag_core.data.tables.cells import is_missing, number_in
from piag_core.errors import InputError


def typed_cells(column: Any, as_text: bool, source: str, name: str) -> Cells:
    """A column of any flat type. Booleans and dates become words, as they are in a CSV file."""
    try:
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        exact = pa.types.is_integer(column.type) or pa.types.is_decimal(column.type)
        if pa.types.is_floating(column.type) or (exact and not as_text):
            return _floats(column)
        return text_cells(column.cast(pa.large_string()).fill_null(""), as_text, ".")
    except pa.ArrowException as error:
        raise InputError(
            f"{source}: the column {quote(name)} has the type {column.type}, which is neither "
            "numbers nor text; leave it out with --ignore"
        ) from error


def text_cells(column: Any, as_text: bool, decimal: str) -> Cells:
    """Plain numbers are converted here in bulk. `Column` judges all else, one text at a time."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if len(column) and not as_text:
        first = column[0].as_py().strip()
        if is_missing(first) or number_in(first, decimal) is not None:
            with suppress(pa.ArrowInvalid):
                return _plain_numbers(pc.ascii_trim_whitespace(column), decimal)
    coded = column.dictionary_encode()
    return TextCells(coded.indices.to_numpy(), coded.dictionary.to_pylist())


def _plain_numbers(texts: Any, decimal: str) -> Cells:
    if decimal == ",":
        # A point marks thousands here, so it must make the cast fail.
        texts = pc.replace_substring(pc.replace_substring(texts, ".", "'"), ",", ".")
    with suppress(pa.ArrowInvalid):
        return _floats(texts)
    gaps = pc.is_in(pc.ascii_lower(texts), pa.array(MISSING, texts.type))
    return _floats(pc.if_else(gaps, None, texts))


def _floats(column: Any) -> Cells:
    numbers: Cells = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return numbers
