"""Telling a text file's encoding, and turning its bytes into UTF-8 with line feeds."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

_ESCAPED_BYTE = re.compile("[\udc80-\udcff]+")
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Encoding:
    """What the start of a file, or the user, says about its text."""

    name: str | None
    """None for UTF-8 or a Windows code page, which only `decode` tells apart."""
    mark_bytes: int
    bare_returns: bool
    """Lines end in a carriage return alone."""

    @classmethod
    def of(cls, start: bytes, declared: str | None) -> "Encoding":
        """A byte-order mark overrules the `declared` encoding."""
        mark = next((mark for mark in _MARKS if start.startswith(mark)), b"")
        name = _MARKS[mark] if mark else _unmarked_utf16(start) or declared
        bare_returns = b"\r" in start.replace(b"\r\n", b"")[:-1]
        return cls(None if mark == codecs.BOM_UTF8 else name, len(mark), bare_returns)

    @property
    def usable_as_stored(self) -> bool:
        return self.name is None and not self.bare_returns

    def recode(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """The chunks with plain line feeds, and in UTF-8 if the encoding has a name."""
        source, target = (self.name, "utf-8") if self.name else ("latin-1", "latin-1")
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(source)(), True)
        for chunk in chunks:
            yield decoder.decode(chunk).encode(target)
        yield decoder.decode(b"", final=True).encode(target)


def text_of(stored: bytes, name: object) -> str:
    """A small file's content, in any encoding that data may have. It may raise `UnicodeError`."""
    encoding = Encoding.of(stored, None)
    content = b"".join(encoding.recode([stored[encoding.mark_bytes :]]))
    if (text := decode(content)).encode() != content:
        log.warning("%s is not UTF-8 and was read as cp1252; if it is not, save it as UTF-8", name)
    return text


def _unmarked_utf16(start: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 3 and min(even, odd) <= len(start) // 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(text: bytes) -> str:
    """UTF-8, with any byte that is not valid there taken as Windows-1252.

    Deciding byte by byte gives the same text wherever a file is cut into parts.
    """
    try:
        return text.decode()
    except UnicodeDecodeError:
        return _ESCAPED_BYTE.sub(_as_windows_1252, text.decode(errors="surrogateescape"))


def _as_windows_1252(match: re.Match[str]) -> str:
    return match[0].encode(errors="surrogateescape").decode("cp1252", errors="backslashreplace")
