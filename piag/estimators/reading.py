"""The parameters that say how a table's columns become features, as the command line's do."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, Literal, TypeAlias

from piag.estimators.parameters import checked, with_parameters
from piag_core.data.options import ReadOptions, read_formula
from piag_core.errors import InputError

Columns: TypeAlias = str | int | Iterable[str | int] | None

_COLUMN_LISTS = ("categorical", "numeric", "ignore")


@with_parameters
class ReadsTables:
    """With any of these, X is read as a table even if it holds only numbers.

    Parameters
    ----------
    missing : "error", "drop" to leave out the rows with a missing value, or "impute" to fill it in.
    missing_markers : texts that mark a missing value, such as ["NA", "?"], beside a null or NaN.
    categorical : columns to one-hot code though they hold numbers, by name or position from 0.
    numeric : columns to read as numbers though their type is text, category or boolean.
    ignore : columns to leave out.
    formula : the terms, as in R: "y ~ a*b + log(c)". With a response, `fit` needs no y.
    """

    missing: Literal["error", "drop", "impute"] = "error"
    missing_markers: str | Iterable[str] | None = None
    categorical: Columns = None
    numeric: Columns = None
    ignore: Columns = None
    formula: str | None = None

    def _reading_parameters(self) -> list[str]:
        """The names of those that are set."""
        given = {
            "missing": self.missing != "error",
            "missing_markers": self.missing_markers is not None,
            **{name: _listed(getattr(self, name)) for name in _COLUMN_LISTS},
            "formula": self.formula is not None,
        }
        return [name for name, is_set in given.items() if is_set]

    def _read_options(self, names: Sequence[str]) -> ReadOptions:
        """For a table with these columns."""
        if not isinstance(self.formula, str | None):
            raise InputError(f"formula must be text, such as 'y ~ a + b'; got {self.formula!r}")
        markers = self.missing_markers
        options: dict[str, Any] = {
            "missing": self.missing,
            "missing_markers": None if markers is None else _listed(markers),
            "formula": None if self.formula is None else read_formula(self.formula),
        }
        for parameter in _COLUMN_LISTS:
            columns = _listed(getattr(self, parameter))
            options[parameter] = [_name_of(column, names, parameter) for column in columns]
        return checked(options, ReadOptions)


def _listed(value: Any) -> list[Any]:
    """One entry may stand for a list of them."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _name_of(column: object, names: Sequence[str], parameter: str) -> str:
    """Python counts columns from 0, and the command line from 1, so only names go on from here."""
    if isinstance(column, bool):
        raise InputError(f"{parameter} takes columns' names or positions, and no mask")
    if str(column) in names or not isinstance(column, Integral):
        return str(column)
    if not -len(names) <= int(column) < len(names):
        raise InputError(
            f"{parameter} names column {column}, and X has {len(names)}, counted from 0"
        )
    return names[int(column)]
