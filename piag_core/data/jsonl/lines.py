"""The objects on the lines of a text."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from piag_core.data.encodings import decode
from piag_core.data.slices import WHOLE, Part
from piag_core.data.spelling import quote
from piag_core.data.text import TextFile
from piag_core.errors import InputError

_BLANK = " \t\r\xa0\ufeff\x1a"
"""Files that were joined have a byte-order mark in their middle."""


class Objects(NamedTuple):
    """Those of one block of text, and the offset of each one's line."""

    places: list[int]
    rows: list[dict[str, Any]]
    is_utf8: bool


def read_objects(text: TextFile, part: Part = WHOLE) -> Iterator[Objects]:
    parse = msgspec.json.Decoder(dict[str, Any]).decode
    for offset, block in text.blocks(part):
        places, rows, is_utf8 = [], [], True
        for line in block.split(b"\n")[:-1]:
            try:
                row: dict[str, Any] | None = parse(line)
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                decoded = decode(line)
                is_utf8 &= decoded.encode() == line
                row = _parse_leniently(decoded, text, offset)
            if row is not None:
                places.append(offset)
                rows.append(row)
            offset += len(line) + 1
        yield Objects(places, rows, is_utf8)


def _parse_leniently(line: str, text: TextFile, place: int) -> dict[str, Any] | None:
    """It takes a blank line, and the NaN and Infinity that Python writes."""
    if not (line := line.strip(_BLANK)):
        return None
    try:
        row = json.loads(line)
        json.dumps(row, ensure_ascii=False).encode()  # Half a surrogate pair is no text.
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
    except (ValueError, RecursionError) as error:
        cause = str(error)
    else:
        if isinstance(row, dict):
            return row
        cause = "it does not start with {"
    raise InputError(
        f"{text.locate(place)}: {quote(line)} is not one whole JSON object ({cause}); JSON Lines "
        "has one on each line, so correct it, or check that the file is whole"
    )
