"""How to read the data. The master hands these to every worker, so that all read alike."""

from dataclasses import dataclass
from typing import Literal

from piag_core.options import option


@dataclass(frozen=True)
class ReadOptions:
    """Columns are given by name, or by position counted from 1."""

    format: Literal["auto", "libsvm", "csv", "parquet", "numpy"] = option(
        "auto", "File format. By default it is told from the name and the content."
    )
    label: str | None = option(None, "The label column. Default: the last.", metavar="COLUMN")
    weight: str | None = option(None, "A column of row weights.", metavar="COLUMN")
    offset: str | None = option(None, "A column added to each row's score.", metavar="COLUMN")
    ignore: tuple[str, ...] = option((), "Columns to leave out.", metavar="COLUMN,...")
    categorical: tuple[str, ...] = option(
        (), "Columns to one-hot code whatever they look like.", metavar="COLUMN,..."
    )
    missing: Literal["error", "drop", "impute"] = option(
        "error", "What to do about a missing value."
    )
    header: bool | None = option(None, "Whether a table starts with column names.")
    delimiter: str | None = option(None, "A table's cell separator.", metavar="CHAR")
    decimal: str | None = option(None, "A table's decimal mark.", metavar="CHAR")
    encoding: str | None = option(None, "The text encoding, such as cp1252.", metavar="NAME")
    index_base: int | None = option(
        None, "The first LIBSVM index. Default: 0 if any shard uses it, else 1.", metavar="0|1"
    )
    float32: bool = option(False, "Store feature values in single precision, to halve memory.")
