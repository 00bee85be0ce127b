"""How to read the data. The master hands these to every worker, so that all read alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from piag_core.data.formula.syntax import Formula
from piag_core.errors import InputError
from piag_core.options import option

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def read_formula(text: str) -> Formula:
    """The parser is imported only here, since it brings pandas with it."""
    try:
        from piag_core.data.formula.parse import parse_formula
    except ImportError:
        from piag_core.data.streams import missing_extra

        raise missing_extra("formulas", "reading a formula") from None
    return parse_formula(text)


@dataclass(frozen=True)
class ReadOptions:
    """Columns are given by name, or by position counted from 1."""

    format: Literal["auto", "libsvm", "csv", "parquet", "numpy", "jsonl", "feather", "xlsx"] = (
        option("auto", "File format. By default it is told from the name and the content.")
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
    formula: Formula | None = option(
        None,
        "The label and the terms, as in R: 'y ~ a*b + C(c) + log(d)'. No other column is read.",
        parse=read_formula,
    )
    numeric: tuple[str, ...] = option(
        (),
        "Columns to read as numbers, though their type is text, category or boolean.",
        metavar="COLUMN,...",
    )
    missing_markers: tuple[str, ...] | None = option(
        None,
        "What marks a missing value, beside an empty cell. Default, in text files: NA, ?, NULL "
        "and the like.",
        metavar="TEXT,...",
    )
    partition_columns: bool = option(False, "Make a column of folder names such as region=north.")
    sheet: str | None = option(None, "A workbook's sheet, by name or position.", metavar="SHEET")

    def __post_init__(self) -> None:
        if isinstance(self.formula, str):
            object.__setattr__(self, "formula", read_formula(self.formula))
        if self.formula and self.formula.offsets and self.offset is not None:
            raise InputError("the formula has an offset(...), so leave out --offset")
        if self.index_base not in (None, 0, 1):
            raise InputError(f"--index-base is 0 or 1; got {self.index_base!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ','; got {self.decimal!r}")
        separator = self.separator
        if separator is not None and (
            len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0'
        ):
            raise InputError(
                f"--delimiter is one ASCII character, 'tab' or 'space'; got {self.delimiter!r}"
            )
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown; try utf-8, utf-16 or cp1252"
                ) from None

    @property
    def separator(self) -> str | None:
        """The character that `delimiter` is or names."""
        return _DELIMITER_NAMES.get(self.delimiter or "", self.delimiter)

    @property
    def offset_name(self) -> str | None:
        """What is added to each row's score: the column of `offset`, or the formula's."""
        offset = self.formula.computed.get("offset") if self.formula else None
        return offset.name if offset else self.offset

    @property
    def reserved(self) -> list[str]:
        """The columns that have another use, and so are no part of a formula's `.`."""
        return [*self.ignore, *filter(None, (self.label, self.weight, self.offset))]

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise `InputError` if one of these options is set, since it would have no effect."""
        for name in names:
            if getattr(self, name):
                raise InputError(f"--{name} does not apply: {reason}")
