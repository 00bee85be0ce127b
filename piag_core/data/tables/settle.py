"""Matching the columns of several shards by name, and pooling their levels and means."""

import math
from collections.abc import Mapping

from piag_core import limits
from piag_core.data.description import ColumnDescription, Description
from piag_core.data.schema import ColumnCoding
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.errors import InputError

MISSING_LEVEL = "(missing)"
"""The level that `--missing impute` gives to the gaps in a text column."""


def settle_label_name(shards: Mapping[str, Description]) -> str | None:
    """The name of the label column, which must be the same in every shard."""
    (first, model), *others = shards.items()
    for name, shard in others:
        ours, theirs = model.label_name or "", shard.label_name or ""
        if name_key(ours) != name_key(theirs):
            raise InputError(
                f"the label column is {quote(ours)} in shard {first} but {quote(theirs)} in shard "
                f"{name}; name it with --label, and give a header to every file or to none"
            )
    return model.label_name


def settle_columns(shards: Mapping[str, Description]) -> tuple[ColumnCoding, ...]:
    """The columns, in the order and spelling of the first shard."""
    found: dict[str, dict[str, ColumnDescription]] = {}
    for name, shard in shards.items():
        for column in shard.columns:
            found.setdefault(name_key(column.name), {})[name] = column
    for by_shard in found.values():
        if len(by_shard) < len(shards):
            holder, column = next(iter(by_shard.items()))
            lacking = next(name for name in shards if name not in by_shard)
            raise InputError(
                f"shard {holder} has the column {quote(column.name)}, and shard {lacking} does "
                "not; add it there, or leave it out with --ignore"
            )
    return tuple(_pool(by_shard) for by_shard in found.values())


def _pool(by_shard: Mapping[str, ColumnDescription]) -> ColumnCoding:
    columns = list(by_shard.values())
    name = columns[0].name
    numeric = {shard: column for shard, column in by_shard.items() if column.kind == "numeric"}
    text = {shard: column for shard, column in by_shard.items() if column.kind == "text"}
    if numeric and text:
        shard, column = next(iter(text.items()))
        raise InputError(
            f"{column.place or f'shard {shard}'}: the column {quote(name)} holds the word "
            f"{quote_some(column.levels[:1])}, but numbers in shard {next(iter(numeric))}; "
            "correct the cell, or name the column in --categorical or --ignore"
        )
    if numeric:
        present = max(1, sum(column.present for column in numeric.values()))
        mean = math.fsum(column.mean * (column.present / present) for column in numeric.values())
        return ColumnCoding(name, fill=mean)
    levels = {level for column in text.values() for level in column.levels}
    if levels and any(column.missing for column in columns):
        levels.add(MISSING_LEVEL)
    if len(levels) > limits.MAX_LEVELS:
        raise too_many_levels(name)
    return ColumnCoding(name, tuple(sorted(levels)))


def too_many_levels(name: str) -> InputError:
    """The refusal of a text column past `MAX_LEVELS`, in one shard or in all together."""
    return InputError(
        f"the column {quote(name)} has more distinct values than the limit of "
        f"{limits.MAX_LEVELS:,}; leave it out with --ignore"
    )
