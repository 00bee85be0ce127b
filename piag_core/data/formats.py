"""The file formats, and how a file's format is told. A new one is a class and a line here."""

import pkgutil
import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from piag_core.data.files import DataFile
from piag_core.data.options import ReadOptions
from piag_core.data.streams import missing_extra, read_start, shown
from piag_core.data.text import TextFile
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
    "numpy": Format("numpy.file:open_numpy", magic=(b"\x93NUMPY", b"PK\x03\x04")),
}

_LIBSVM_PAIR = re.compile(r"(?:^|\s)(?:qid|\d+):[^\s,;:|\"]*(?:\s|$)")
_LIBSVM_LABEL = re.compile(r"[^\s,;|]*")
_LINES_TO_JUDGE = 50


def open_file(path: str, options: ReadOptions) -> DataFile:
    """Open a file in the format that the options, its first bytes, its name or its text show."""
    name = _detect(path, options) if options.format == "auto" else options.format
    chosen = FORMATS[name]
    try:
        reader = pkgutil.resolve_name(f"piag_core.data.{chosen.reader}")
    except ImportError:
        if chosen.extra is None:
            raise
        raise missing_extra(chosen.extra, f"{shown(path)}: the format {name}") from None
    file: DataFile = reader(path, options)
    file.path = path
    return file


def _detect(path: str, options: ReadOptions) -> str:
    start, _ = read_start(path)
    for name, candidate in FORMATS.items():
        if start.startswith(candidate.magic):
            return name
    head = TextFile(path, options.encoding).head()
    if "\0" in head[:1024]:
        raise InputError(
            f"{shown(path)}: holds zero bytes, so it is damaged text or an unknown format; the "
            f"formats are {', '.join(FORMATS)}, and the compressions gzip, bzip2 and xz"
        )
    suffixes = PurePosixPath(shown(path).lower()).suffixes[-2:]
    for name, candidate in FORMATS.items():
        if any(suffix in candidate.suffixes for suffix in suffixes):
            return name
    return "libsvm" if _looks_like_libsvm(head) else "csv"


def _looks_like_libsvm(head: str) -> bool:
    lines = [line.partition("#")[0].strip() for line in head.split("\n", _LINES_TO_JUDGE)[:-1]]
    fitting = [bool(_LIBSVM_PAIR.search(x) or _LIBSVM_LABEL.fullmatch(x)) for x in lines if x]
    return 2 * sum(fitting) >= len(fitting)
