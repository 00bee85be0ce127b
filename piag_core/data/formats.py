"""The file formats, and how a file's format is told. A new one is a class and a line here."""

import pkgutil
import re
from dataclasses import dataclass
from typing import Any

from piag_core.data.archives import ZIP_MAGIC, archive_format
from piag_core.data.delta.tables import DeltaTables
from piag_core.data.files import DataFile
from piag_core.data.foreign import refuse_foreign_file, suffixes_of
from piag_core.data.options import ReadOptions
from piag_core.data.partitions import with_partitions
from piag_core.data.streams import read_start
from piag_core.data.text import TextFile, opening_text
from piag_core.data.urls import missing_extra, shown
from piag_core.errors import InputError


@dataclass(frozen=True)
class Format:
    """A reader is named and not imported, since each brings a large library with it."""

    reader: str
    """Within `piag_core.data`; called with a path and the options, it gives a `DataFile`."""
    suffixes: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    extra: str | None = None


FORMATS = {
    "libsvm": Format("libsvm.file:LibsvmFile", suffixes=(".svm", ".libsvm", ".svmlight")),
    "csv": Format("csv.file:CsvFile", suffixes=(".csv", ".tsv"), extra="tables"),
    "parquet": Format("parquet:ParquetFile", magic=(b"PAR1",), extra="tables"),
    "numpy": Format("numpy.file:open_numpy", magic=(b"\x93NUMPY",)),
    "jsonl": Format("jsonl.file:JsonLinesFile", suffixes=(".jsonl", ".ndjson"), extra="tables"),
    "feather": Format("feather:FeatherFile", magic=(b"ARROW1\0\0", b"\xff" * 4), extra="tables"),
    "xlsx": Format("workbook.file:WorkbookFile", magic=(b"\xd0\xcf\x11\xe0",), extra="tables"),
}
_DELTA = Format("delta.file:DeltaFile", extra="delta")

_JSON_OBJECT = re.compile(r'\s*\{\s*["}]')
_LIBSVM_PAIR = re.compile(r"(?:^|\s)(?:qid|\d+):[^\s,;:|\"]*(?:\s|$)")
_LIBSVM_LABEL = re.compile(r"[^\s,;|]*")
_LINES_TO_JUDGE = 50


def open_file(path: str, options: ReadOptions, delta: DeltaTables | None = None) -> DataFile:
    """Open a file in the format that the options, its first bytes, its name or its text show.

    Files that are opened together share `delta`, so that a table's log is read once.
    """
    name = detect(path, options.encoding) if options.format == "auto" else options.format
    entry = (delta or DeltaTables()).entry(path) if name == "parquet" else None
    file: DataFile
    if entry:
        file = _reader(_DELTA, name, path)(path, options, entry)
    else:
        file = _reader(FORMATS[name], name, path)(path, options)
    file.path = path
    if name != "xlsx":
        file.ignored_options += ("sheet",)
    return with_partitions(file, options)


def detect(path: str, encoding: str | None = None) -> str:
    """The name of a file's format, or `InputError` if it is none that can be read."""
    start, _ = read_start(path)
    if start.startswith(ZIP_MAGIC):
        if name := archive_format(path):
            return name
        raise InputError(f"{shown(path)}: is a zip archive; within another, it must be unpacked")
    for name, candidate in FORMATS.items():
        if start.startswith(candidate.magic):
            return name
    text = opening_text(start, encoding)
    refuse_foreign_file(path, start, text)
    if "\0" in text[:1024]:
        raise InputError(
            f"{shown(path)}: holds zero bytes, so it is damaged text or an unknown format; the "
            f"formats are {', '.join(FORMATS)}, and the compressions zip, gzip, bzip2, xz and zstd"
        )
    if _JSON_OBJECT.match(text):
        return "jsonl"
    for name, candidate in FORMATS.items():
        if any(suffix in candidate.suffixes for suffix in suffixes_of(path)):
            return name
    lines = TextFile(path, encoding).first_lines(_LINES_TO_JUDGE)
    return "libsvm" if _looks_like_libsvm(lines) else "csv"


def _reader(chosen: Format, name: str, path: str) -> Any:
    try:
        return pkgutil.resolve_name(f"piag_core.data.{chosen.reader}")
    except ImportError:
        if chosen.extra is None:
            raise
        raise missing_extra(chosen.extra, f"{shown(path)}: the format {name}") from None


def _looks_like_libsvm(first_lines: list[str]) -> bool:
    lines = [line.partition("#")[0].strip() for line in first_lines]
    fitting = [bool(_LIBSVM_PAIR.search(x) or _LIBSVM_LABEL.fullmatch(x)) for x in lines if x]
    return 2 * sum(fitting) >= len(fitting)
