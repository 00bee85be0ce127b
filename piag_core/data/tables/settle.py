"""Matching the columns of several shards by name, and pooling their levels and means."""

import math
from collections.abc import Collection, Mapping

from piag_core import limits
from piag_core.data.description import ColumnDescription, Description
from piag_core.data.levels import MISSING_LEVEL as MISSING_LEVEL
from piag_core.data.levels import are_truths, one_spelling, tidy
from piag_core.data.schema import ColumnCoding
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.data.tables.problems import ColumnProblem, all_at_once, nothing_to_ignore
from piag_core.errors import InputError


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


def by_column(shards: Mapping[str, Description]) -> dict[str, dict[str, ColumnDescription]]:
    """For each column's `name_key`, what each shard that has it says of it."""
    found: dict[str, dict[str, ColumnDescription]] = {}
    for name, shard in shards.items():
        for column in shard.columns:
            found.setdefault(name_key(column.name), {})[name] = column
    return found


def settle_columns(
    shards: Mapping[str, Description], numeric: Collection[str] = ()
) -> tuple[ColumnCoding, ...]:
    """The columns, in the order and spelling of the first shard. `numeric` is that option."""
    merges = all(shard.edition for shard in shards.values())
    codings, problems = [], []
    for key, by_shard in by_column(shards).items():
        try:
            _require_everywhere(by_shard, shards)
            _require_one_form(by_shard, key in map(name_key, numeric))
            codings.append(_pool(by_shard, merges))
        except ColumnProblem as problem:
            problems.append(problem)
    if problems:
        raise InputError(all_at_once(problems))
    return tuple(codings)


def require_ignored_somewhere(shards: Mapping[str, Description]) -> None:
    """A name that no shard has is a slip, which would leave the column in the model."""
    first, *others = shards.values()
    absent = [name for name in first.absent if all(name in each.absent for each in others)]
    if absent:
        names = [*(column.name for column in first.columns), first.label_name or ""]
        raise InputError(all_at_once([nothing_to_ignore(name, names) for name in absent]))


def _require_everywhere(by_shard: Mapping[str, ColumnDescription], shards: Collection[str]) -> None:
    holder, column = next(iter(by_shard.items()))
    for lacking in (name for name in shards if name not in by_shard):
        raise ColumnProblem(
            f"shard {holder} has the column {quote(column.name)}, and shard {lacking} does "
            "not; add it there, or leave it out with --ignore",
            column.name,
            "ignore",
        )


def _require_one_form(by_shard: Mapping[str, ColumnDescription], is_stated: bool) -> None:
    name = next(iter(by_shard.values())).name
    held = {_held(c, is_stated): shard for shard, c in by_shard.items() if c.present}
    if len(held) > 1:
        forms = " and ".join(f"{form} in shard {shard}" for form, shard in held.items())
        is_unit = held.keys() == {"durations", "single values"}
        cure = "name it in --numeric if the numbers are seconds" if is_unit else "correct it"
        message = f"the column {quote(name)} holds {forms}; {cure}, or leave it out with --ignore"
        raise ColumnProblem(message, name, "ignore")


def _held(column: ColumnDescription, is_stated: bool) -> str:
    if column.width:
        return f"lists of {column.width:,}"
    return "durations" if column.form == "duration" and not is_stated else "single values"


def _pool(by_shard: Mapping[str, ColumnDescription], merges: bool) -> ColumnCoding:
    """Only if it `merges` does every shard know a level by another of its spellings."""
    columns = list(by_shard.values())
    name = columns[0].name
    numeric = {shard: column for shard, column in by_shard.items() if column.kind == "numeric"}
    text = {shard: column for shard, column in by_shard.items() if column.kind == "text"}
    levels = {level for column in text.values() for level in column.levels}
    if numeric and not text:
        return _pool_numbers(name, list(numeric.values()))
    if numeric:
        if not (
            merges and are_truths(levels) and all(c.form == "zero-one" for c in numeric.values())
        ):
            shard, column = next(iter(text.items()))
            raise ColumnProblem(
                f"{column.place or f'shard {shard}'}: the column {quote(name)} holds the word "
                f"{quote_some(column.levels[:1])}, but numbers in shard {next(iter(numeric))}; "
                "correct the cell, or name the column in --categorical or --ignore",
                name,
                "categorical",
            )
        levels |= {"0", "1"}
    if merges:
        levels = set(map(tidy, one_spelling(levels).values()))
    if levels and any(column.missing for column in columns):
        levels.add(MISSING_LEVEL)
    if len(levels) > limits.MAX_LEVELS:
        raise ColumnProblem(str(too_many_levels(name)), name, "ignore")
    return ColumnCoding(name, tuple(sorted(levels)))


def _pool_numbers(name: str, columns: list[ColumnDescription]) -> ColumnCoding:
    """The mean goes by the rows' weights, so that a weight of 2 is a repeated row."""
    weights = [c.present if c.weight is None else c.weight for c in columns]
    total = sum(weights) or 1
    mean = math.fsum(c.mean * (weight / total) for c, weight in zip(columns, weights, strict=True))
    unit = "s" if any(column.form == "duration" for column in columns) else ""
    return ColumnCoding(name, fill=mean, width=columns[0].width, unit=unit)


def too_many_levels(name: str) -> InputError:
    """The refusal of a text column past `MAX_LEVELS`, in one shard or in all together."""
    return InputError(
        f"the column {quote(name)} has more distinct values than the limit of "
        f"{limits.MAX_LEVELS:,}; leave it out with --ignore"
    )
