"""Faults in a table's columns, and the flags that cure them."""

import difflib
import shlex
from collections.abc import Sequence

from piag_core.data.spelling import quote, quote_some
from piag_core.errors import InputError

_MOST_SPELT_OUT = 6
"""More would not fit in the message with which a worker reports a failure."""


class ColumnProblem(InputError):
    """`cure` is an option that takes the column's name, or "missing", or empty if there is none."""

    def __init__(self, message: str, column: str = "", cure: str = "") -> None:
        super().__init__(message)
        self.column, self.cure = column, cure


def all_at_once(problems: Sequence[ColumnProblem]) -> str:
    """One message, which starts with the flags that cure the problems."""
    if len(problems) == 1:
        return str(problems[0])
    flags = []
    for option in ("ignore", "categorical", "numeric"):
        if names := dict.fromkeys(each.column for each in problems if each.cure == option):
            flags.append(f"--{option} {shlex.quote(','.join(names))}")
    if any(each.cure == "missing" for each in problems):
        flags.append("--missing impute")
    cured = sum(bool(each.cure) for each in problems)
    share = "all" if cured == len(problems) else cured
    cure = f", and adding {' '.join(flags)} cures {share} of them" if flags else ""
    listed = [f"({at}) {each}." for at, each in enumerate(problems[:_MOST_SPELT_OUT], 1)]
    if rest := [each.column for each in problems[_MOST_SPELT_OUT:]]:
        listed.append(f"The others are in {quote_some(rest)}.")
    return " ".join([f"the data has {len(problems):,} problems{cure}.", *listed])


def nothing_to_ignore(name: str, columns: Sequence[str]) -> ColumnProblem:
    near = difflib.get_close_matches(name, columns, 1, 0.8)
    guess = f" (did you mean {quote(near[0])}?)" if near else ""
    return ColumnProblem(
        f"there is no column {quote(name)}{guess}; the columns are {quote_some(columns)}; "
        "--ignore takes a name, or a position from 1",
        name,
    )
