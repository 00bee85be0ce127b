"""A text file as blocks of whole lines, whatever its compression, encoding and line ends."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from piag_core import limits
from piag_core.data.encodings import Encoding, decode
from piag_core.data.slices import WHOLE, Part, share
from piag_core.data.streams import (
    READ_ERRORS,
    check_decompressed,
    open_content,
    read_failure,
    read_some,
    read_start,
    shown,
    stated_size,
    stored_size,
)
from piag_core.errors import InputError

BLOCK_BYTES = 2**20
_HEAD_BLOCKS = 4
_HEAD_LINES = 20
_GLIMPSE_BYTES = 2**14
"""A worker with a small part of a remote file should not download a block of another's."""


class Block(NamedTuple):
    """Whole lines, each ending in a line feed, and the offset of the first in the text."""

    offset: int
    text: bytes


class TextFile:
    """Places are byte offsets. Lines are counted only for an error, by reading the file again."""

    def __init__(self, path: str, encoding: str | None = None, *, reread: bool = False) -> None:
        """`reread` is for a reader that goes through the text twice."""
        self._path, self._reread = path, reread
        self.name = shown(path)
        start, self._compressed = read_start(path)
        self._stored_size = stored_size(path) if self._compressed else None
        self._encoding = Encoding.of(start, encoding)
        self.ignored_options = ("encoding",) if self._encoding.mark_bytes else ()

    @property
    def cp1252_warning(self) -> str:
        return f"{self.name} is not UTF-8 and was read as cp1252; --encoding names another"

    def blocks(self, part: Part = WHOLE) -> Iterator[Block]:
        """A part's lines: a byte range of a plain file, or else a share of every block."""
        if self._encoding.usable_as_stored and not self._compressed:
            yield from self._read(part)
            return
        # A zip member is cut where the plain file would be, as every release cuts it.
        size = (
            stated_size(self._path) if part != WHOLE and self._encoding.usable_as_stored else None
        )
        for offset, text in self._read(WHOLE):
            cuts = (
                share(len(text), part) if size is None else [x - offset for x in share(size, part)]
            )
            if cuts[1] < 0:
                return
            start, stop = (_next_line(text, min(max(cut, 0), len(text))) for cut in cuts)
            if start < stop:
                yield Block(offset + start, text[start:stop])

    def head(self) -> str:
        """The first block, or the first few if the lines are very long."""
        text = b""
        for block in islice(self.blocks(), _HEAD_BLOCKS):
            text += block.text
            if text.count(b"\n") >= _HEAD_LINES:
                break
        return decode(text)

    def first_lines(self, count: int) -> list[str]:
        """Fewer if the file has fewer, or if they are very long. Little else is read."""
        text = bytearray()
        for block in self._read(WHOLE, _GLIMPSE_BYTES):
            text += block.text
            if len(text) >= _HEAD_BLOCKS * BLOCK_BYTES or text.count(b"\n") >= count:
                break
        return decode(bytes(text)).split("\n", count)[:-1]

    def between(self, start: int, stop: int) -> bytes:
        """The text from one offset to another."""
        pieces = []
        for offset, text in self.blocks():
            pieces.append(text[max(0, start - offset) : stop - offset])
            if offset + len(text) >= stop:
                break
        return b"".join(pieces)

    def locate(self, offset: int, lines_on: int = 0) -> str:
        """The file and line of a byte, or the line that many further on."""
        line = 1 + lines_on
        for start, text in self.blocks() if offset > self._encoding.mark_bytes else ():
            line += text.count(b"\n", 0, offset - start)
            if start + len(text) >= offset:
                break
        return f"{self.name}, line {line}"

    def _read(self, part: Part, size: int | None = None) -> Iterator[Block]:
        with open_content(self._path, reread=self._reread) as (file, _):
            offset, stop = self._seek(file, part)
            length = None if stop is None else stop - offset
            chunks = self._chunks(file, length, size or BLOCK_BYTES)
            if not self._encoding.usable_as_stored:
                chunks = self._encoding.recode(chunks)
            pending = bytearray()
            try:
                for chunk in chunks:
                    if len(pending) + _first_line(chunk) > limits.MAX_LINE_BYTES:
                        raise self._too_long(offset)
                    if cut := chunk.rfind(b"\n") + 1:
                        text = b"".join((pending, memoryview(chunk)[:cut]))
                        yield Block(offset, text)
                        offset += len(text)
                        pending.clear()
                    pending += chunk[cut:]
            except READ_ERRORS as error:
                raise InputError(f"{self.locate(offset)}: {read_failure(error)}") from error
            except UnicodeError as error:
                raise InputError(
                    f"{self.locate(offset)} or later: the text is not valid {self._encoding.name}; "
                    "check that the file is whole, or name its --encoding"
                ) from error
            if pending:
                yield Block(offset, bytes(pending + b"\n"))

    def _seek(self, file: IO[bytes], part: Part) -> tuple[int, int | None]:
        """Go to the first line that starts in the part; return where it and the next part start."""
        first = self._encoding.mark_bytes
        if part == WHOLE:
            return len(file.read(first)), None
        start, stop = share(file.seek(0, io.SEEK_END), part)
        stop = self._seek_line(file, stop)
        return self._seek_line(file, start), stop

    def _seek_line(self, file: IO[bytes], offset: int) -> int:
        if offset <= self._encoding.mark_bytes:
            return file.seek(self._encoding.mark_bytes)
        position = file.seek(offset - 1)
        while chunk := file.read(io.DEFAULT_BUFFER_SIZE):
            if b"\n" in chunk:
                return file.seek(position + chunk.index(b"\n") + 1)
            position += len(chunk)
            if position - offset > limits.MAX_LINE_BYTES:
                raise self._too_long(offset)
        return position

    def _chunks(self, file: IO[bytes], length: int | None, size: int) -> Iterator[bytes]:
        """Chunks of a fixed size, so that every worker cuts its share from the same blocks."""
        done = 0
        while length is None or done < length:
            wanted = size if length is None else min(size, length - done)
            pieces: list[bytes] = []
            try:
                while wanted and (piece := read_some(file, wanted)):
                    pieces.append(piece)
                    wanted -= len(piece)
            except READ_ERRORS:
                yield b"".join(pieces)  # The error then names the line at which the text ends.
                raise
            if not pieces:
                return
            done += sum(map(len, pieces))
            if self._compressed:
                check_decompressed(self._path, done, self._stored_size)
            yield b"".join(pieces)

    def _too_long(self, offset: int) -> InputError:
        return InputError(
            f"{self.locate(offset)}: the line is longer than the limit of "
            f"{limits.MAX_LINE_BYTES:,} bytes; check that this is a text file with a row a line"
        )


def opening_text(start: bytes, encoding: str | None) -> str:
    """What `read_start` gave, as text. It may end within a line, or within a character."""
    found = Encoding.of(start, encoding)
    try:
        return start[found.mark_bytes :].decode(found.name or "latin-1", "replace")
    except UnicodeError:  # Some codecs replace nothing. The reader will name the line.
        return ""


def _first_line(chunk: bytes) -> int:
    end = chunk.find(b"\n")
    return len(chunk) if end < 0 else end


def _next_line(text: bytes, offset: int) -> int:
    """The start of the first line at or after `offset`."""
    return text.index(b"\n", offset - 1) + 1 if offset else 0
