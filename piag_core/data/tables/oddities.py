"""Warnings about a table's columns, from what all shards hold together."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from piag_core.data.description import ColumnDescription, Description
from piag_core.data.levels import tidy
from piag_core.data.spelling import first_warnings, quote, quote_some
from piag_core.data.tables.settle import by_column

_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}(?:$| )")
_YES_AND_NO = [{"true", "false"}, {"yes", "no"}, {"y", "n"}, {"t", "f"}, {"1", "0"}]
_ID_MIN_ROWS = 10
_ID_DISTINCT_SHARE = 0.9


def column_warnings(shards: Mapping[str, Description]) -> list[str]:
    found = by_column(dict(sorted(shards.items()))).values()
    return first_warnings([text for held in found for text in _oddities(list(held.values()))])


def looks_like_id(distinct: int, present: int) -> bool:
    return present >= _ID_MIN_ROWS and distinct >= _ID_DISTINCT_SHARE * present


def _oddities(columns: Sequence[ColumnDescription]) -> Iterator[str]:
    subject = f"the column {quote(columns[0].name)}"
    levels = sorted({tidy(level) for column in columns for level in column.levels})
    present = sum(column.present for column in columns)
    distinct = len(levels) + sum(column.distinct for column in columns)
    if levels and all(column.form == "digits" for column in columns if column.present):
        yield (
            f"{subject} is declared as text, so each of its numbers counts as a category; name it "
            "in --numeric if they are amounts, or in --categorical if not"
        )
    elif looks_like_id(distinct, present):
        yield (
            f"{subject} looks like an id, with a new value in nearly every row; consider leaving "
            "it out with --ignore"
        )
    elif levels and all(map(_DATE.match, levels)):
        yield (
            f"{subject} holds dates, each of which counts as a category; consider making them "
            "numbers, or leaving them out with --ignore"
        )
    spellings: dict[str, str] = {}
    for level in levels:
        if (other := spellings.setdefault(level.casefold(), level)) != level:
            yield (
                f"{subject} holds both {quote(other)} and {quote(level)}, which count as "
                "different categories"
            )
            break
    for one, another in combinations(_YES_AND_NO, 2):
        is_merged = "true" in one and "1" in another
        if spellings.keys() == one | another and not is_merged:
            yield f"{subject} holds {quote_some(levels)}, which count as different categories"
