"""Formats that are known and not read. Each is refused by its name, with the way out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath

from piag_core.data.urls import links, shown
from piag_core.errors import InputError

_UNPACK = "unpack it, or pack it with zip, gzip, bzip2, xz or zstd"
_EXPORT = "export its table as CSV or Parquet"
_NO_TABLE = "give the files that hold the rows"
_BINARY = rb"(?=.*\x00)"
"""For a signature with which a CSV file's header might start too."""


def _with(reader: str) -> str:
    return f"read it with {reader}, and save it as Parquet or CSV"


@dataclass(frozen=True)
class _Foreign:
    name: str
    way_out: str
    magic: bytes | None = None
    """A pattern for the start of the content, once that is decompressed."""
    text: str | None = None
    """The same for the decoded text, after any white space."""
    suffixes: tuple[str, ...] = ()
    """They count only for content that is no text."""

    def refusal(self, path: str) -> InputError:
        return InputError(
            f"{shown(path)}: is {self.name}, which piag does not read; {self.way_out}"
        )


_JSON = _Foreign(
    "plain JSON",
    "save it as JSON Lines, with an object on each line: to_json(path, orient='records', "
    "lines=True) in pandas, or jq -c '.[]'",
    text=r'\{\s*\n\s*"|\[\s*(?:[\[{]|\]\s*\Z|(?:-?\d[\d.eE+-]*|"[^"\n]*")\s*,)',
)
_FILES = (
    _Foreign("an ORC file", _with("pandas.read_orc"), rb"ORC[^ -~]" + _BINARY, suffixes=(".orc",)),
    _Foreign("an Avro file", _with("polars.read_avro"), rb"Obj\x01"),
    _Foreign("a MATLAB file", _with("scipy.io.loadmat"), rb"MATLAB \d\.\d MAT", suffixes=(".mat",)),
    _Foreign(
        "an HDF5 file",
        _with("pandas.read_hdf or h5py"),
        rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n",
    ),
    _Foreign("a NetCDF file", _with("xarray"), rb"CDF[\x01\x02\x05]"),
    _Foreign(
        "a Python pickle",
        "loading one can run code; if you trust it, " + _with("pandas.read_pickle"),
        rb"\x80(?:[\x02\x03][c}\]()]|[\x04\x05]\x95)",
        suffixes=(".pkl", ".pickle", ".joblib"),
    ),
    _Foreign("an SQLite database", _with("pandas.read_sql"), rb"SQLite format 3\x00"),
    _Foreign("a DuckDB database", "export it with COPY ... TO 'rows.parquet'", rb".{8}DUCK.\x00"),
    _Foreign("an Access database", _EXPORT, rb"\x00\x01\x00\x00Standard (?:Jet|ACE) DB"),
    _Foreign("a dBase file", _EXPORT, suffixes=(".dbf",)),
    _Foreign("an RData file", _with("load() in R"), rb"RD[XAB][23]\n[XAB]\n"),
    _Foreign("an RDS file", _with("readRDS() in R"), rb"X\n\x00{3}[\x02\x03]", suffixes=(".rds",)),
    _Foreign("an fst file", _with("read_fst() in R"), suffixes=(".fst",)),
    _Foreign(
        "a SAS file",
        _with("pandas.read_sas"),
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
        suffixes=(".sas7bdat", ".xpt"),
    ),
    _Foreign(
        "a Stata file",
        _with("pandas.read_stata"),
        rb"<stata_dta>|[n-s][\x01\x02]\x01\x00",
        suffixes=(".dta",),
    ),
    _Foreign("an SPSS file", _with("pandas.read_spss"), rb"\$FL[23]@", suffixes=(".sav", ".zsav")),
    _Foreign("a Feather file of version 1", _with("the program that wrote it"), b"FEA1" + _BINARY),
    _Foreign("an encrypted Parquet file", "save it without encryption", rb"PARE[^ -~]" + _BINARY),
    _Foreign("a TFRecord file", _with("TensorFlow"), suffixes=(".tfrecord", ".tfrecords")),
    _Foreign("a tar archive", _UNPACK, rb".{257}ustar[\x00 ]" + _BINARY, suffixes=(".tar",)),
    _Foreign("a 7z archive", _UNPACK, rb"7z\xbc\xaf\x27\x1c"),
    _Foreign("a rar archive", _UNPACK, rb"Rar!\x1a\x07"),
    _Foreign("an lz4 file", _UNPACK, rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18", suffixes=(".lz4",)),
    _Foreign("a Snappy file", _UNPACK, rb"\xff\x06\x00\x00sNaPpY", suffixes=(".snappy",)),
    _Foreign("a Brotli file", _UNPACK, suffixes=(".br",)),
    _Foreign("an lzop file", _UNPACK, rb"\x89LZO\x00"),
    _Foreign("a .Z file of compress", _UNPACK, rb"\x1f\x9d"),
    _Foreign("a PDF document", _NO_TABLE, rb"%PDF-\d"),
    _Foreign("an image", _NO_TABLE, rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a"),
    _Foreign(
        "a Git LFS pointer",
        "fetch the file that it stands for with git lfs pull",
        text=r"version https://git-lfs\.github\.com/spec/",
    ),
    _Foreign(
        "a web page",
        "if it came from a link, download the raw file that the page shows",
        text=r"(?i)<(?:!doctype html|html[\s>])",
    ),
    _Foreign("XML", _with("pandas.read_xml"), text=r"<\?xml\s|<\w[^<>]*>\s*<\w"),
    _Foreign("an ARFF file", _with("scipy.io.arff"), text=r"(?i)(?:%[^\n]*\n\s*)*+@relation\s"),
    _Foreign(
        "a Matrix Market file",
        "read it with scipy.io.mmread, and save it with scipy.sparse.save_npz",
        text=r"%%MatrixMarket\s",
    ),
    _JSON,
)
_FOLDERS = {
    r"\.hoodie(?:_partition_metadata)?(?:/|$)": _Foreign("a Hudi table", _with("Spark")),
    r"metadata/[^/]*\.metadata\.json": _Foreign("an Iceberg table", _with("pyiceberg or Spark")),
    r"_versions/[^/]*\.manifest$": _Foreign("a Lance data set", _with("pylance")),
    r"\.z(?:array|group)$|zarr\.json$": _Foreign("a Zarr store", _with("zarr or xarray")),
}
"""By a name in them. Their files hold rows that have been deleted or replaced, or hold no rows."""
_ARCHIVES = _FOLDERS | {
    r"_delta_log/": _Foreign("a zipped Delta Lake table", "unpack it, and give its folder"),
    r"(?:word/document|ppt/presentation)\.xml$": _Foreign("an Office document", _NO_TABLE),
    r"Index/Document\.iwa$": _Foreign("a Numbers or Pages document", _EXPORT),
}


def refuse_foreign_file(path: str, start: bytes, text: str) -> None:
    """`start` is the first bytes of the content, and `text` is the same decoded."""
    opening = text.lstrip()
    for known in _FILES:
        if known.magic and re.match(known.magic, start, re.DOTALL):
            raise known.refusal(path)
        if known.text and re.match(known.text, opening):
            raise known.refusal(path)
    if "\0" in text:
        for known in _FILES:
            if set(suffixes_of(path)) & set(known.suffixes):
                raise known.refusal(path)


def refuse_foreign_folder(path: str, names: Iterable[str], *, zipped: bool = False) -> None:
    """`names` are the paths of what is in it, hidden or not."""
    listing = "\n".join(names)
    for sign, known in (_ARCHIVES if zipped else _FOLDERS).items():
        if re.search(f"(?:^|/)(?:{sign})", listing, re.MULTILINE):
            raise known.refusal(path)


def plain_json(path: str) -> InputError:
    """For a reader that finds it out only from the whole text."""
    return _JSON.refusal(path)


def suffixes_of(path: str) -> list[str]:
    """The last two, in lower case, since the last may be a compression's."""
    return PurePosixPath(links(path)[0].lower()).suffixes[-2:]
