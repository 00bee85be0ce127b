"""The master's decision, from every shard's description, on what columns and labels mean."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from piag_core import limits
from piag_core.data.description import Description, Label, TargetKind
from piag_core.data.formula.contrasts import in_factor_order, settle_design
from piag_core.data.labels import OTHER_LOSSES, spell
from piag_core.data.levels import are_truths, one_spelling
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.data.spelling import NUMBER, quote, quote_some
from piag_core.data.tables.decimal_marks import settle_decimal_mark
from piag_core.data.tables.settle import (
    require_ignored_somewhere,
    settle_columns,
    settle_label_name,
)
from piag_core.errors import InputError

_KINDS = {"indexed": "indexed features", "table": "a table", "custom": "a custom problem"}


def settle(
    descriptions: Mapping[str, Description],
    target: TargetKind,
    options: ReadOptions,
    intercept: bool = True,
) -> Schema:
    """The schema that the pooled rows would have, whatever order the shards came in."""
    shards = {name: shard for name, shard in sorted(descriptions.items()) if shard.rows}
    if not shards:
        notes = dict.fromkeys(note for shard in descriptions.values() for note in shard.warnings)
        advice = "; ".join(notes) or "check that the files are the right ones and not empty"
        raise InputError(f"the data has no rows: {advice}")
    kinds = {shard.kind: name for name, shard in shards.items()}
    if len(kinds) > 1:
        held = " and ".join(f"shard {name} holds {_KINDS[kind]}" for kind, name in kinds.items())
        raise InputError(f"{held}; give every shard the same kind of data")
    (kind,) = kinds
    if kind == "table":
        require_ignored_somewhere({x: s for x, s in descriptions.items() if s.kind == kind})
        decimal = options.decimal or settle_decimal_mark(shards)
        label_name = settle_label_name(shards)
        columns = settle_columns(shards, options.numeric)
        edition = min(shard.edition for shard in shards.values())
        classes = _classes(shards, target, merges=edition > 0)
        schema = Schema(kind, target, 0, 0, classes, label_name, columns, None, edition, decimal)
        if formula := options.formula:
            for name in (column.name for column in columns if column.width):
                raise InputError(
                    f"the column {quote(name)} holds lists, which --formula cannot use"
                )
            columns = tuple(map(in_factor_order, columns))
            design = settle_design(formula, columns, options, intercept and formula.intercept)
            schema = replace(schema, columns=columns, design=design)
        schema = replace(schema, n_features=sum(width for _, width in schema.blocks()))
    else:
        options.refuse(["formula"], "the data is no table, so its columns have no names")
        base = _index_base(shards, options)
        width = max(shard_width(shard, base) for shard in shards.values())
        schema = Schema(kind, target, width, base, _classes(shards, target))
    _check_size(schema)
    return schema


def _index_base(shards: Mapping[str, Description], options: ReadOptions) -> int:
    lowest = {name: s.min_index for name, s in shards.items() if s.min_index is not None}
    from_zero = [name for name, index in lowest.items() if index == 0]
    if options.index_base is None:
        return 1 if lowest and not from_zero else 0
    if options.index_base == 1 and from_zero:
        raise InputError(f"shard {from_zero[0]} uses the index 0; leave out --index-base 1")
    return options.index_base


def shard_width(shard: Description, base: int) -> int:
    """The features up to the last that a shard of indexed rows has."""
    if shard.max_index is None:
        return 0
    return shard.max_index + 1 - (0 if shard.min_index is None else base)


def _classes(
    shards: Mapping[str, Description], target: TargetKind, merges: bool = False
) -> tuple[Label, ...]:
    if target not in ("binary", "classes"):
        return ()
    labels = {count.label for shard in shards.values() for count in shard.labels}
    spelling = _label_spellings(labels) if merges else {}
    weights: dict[Label, float] = defaultdict(float)
    holder: dict[Label, str] = {}
    for name, shard in shards.items():
        for count in shard.labels:
            label = spelling.get(count.label, count.label)
            weights[label] += count.weight
            holder.setdefault(label, name)

    def cite(label: Label) -> str:
        return f"{quote(spell(label))} in shard {holder[label]}"

    words = sorted(label for label in weights if isinstance(label, str))
    numbers = sorted(label for label in weights if not isinstance(label, str))
    if words and numbers:
        raise InputError(
            f"the labels mix words ({cite(words[0])}) and numbers ({cite(numbers[0])}); "
            "write them one way in every shard"
        )
    classes: tuple[Label, ...] = (*words, *numbers)
    if target == "binary" and len(classes) > 2:
        raise InputError(
            f"this loss takes two classes, but there are {len(classes):,} distinct labels "
            f"({', '.join(map(cite, classes[:4]))}); write them one way in every shard, "
            f"or {OTHER_LOSSES}"
        )
    _require_two(classes, weights)
    return classes


def _label_spellings(labels: Collection[Label]) -> dict[Label, str]:
    """Numbers join words that are truths, or that are digits and declared as text."""
    words = [label for label in labels if isinstance(label, str)]
    joined = are_truths(map(spell, labels)) or all(map(NUMBER.fullmatch, words))
    spelt = {label: spell(label) for label in (labels if words and joined else words)}
    spelling = one_spelling(set(spelt.values()))
    return {label: spelling[text] for label, text in spelt.items()}


def _require_two(classes: tuple[Label, ...], weights: Mapping[Label, float]) -> None:
    if len(classes) < 2:
        raise InputError(
            f"all labels are equal ({quote_some([spell(label) for label in classes])}), so there "
            "is only one class; add rows of another class, or check which column is the label"
        )
    weighted = [spell(label) for label in classes if weights[label] > 0]
    if not weighted:
        raise InputError("all row weights are zero; give rows of two classes a positive weight")
    if len(weighted) < 2:
        raise InputError(
            f"only one class ({quote_some(weighted)}) has any weight; "
            "give rows of another class a positive weight"
        )


def _check_size(schema: Schema) -> None:
    if not schema.n_features and schema.design is None:
        raise InputError(
            "the data has labels but no features; check --format, --delimiter and --ignore"
        )
    for count, what, limit in (
        (schema.n_features, "features", limits.MAX_FEATURES),
        (len(schema.classes), "classes", limits.MAX_CLASSES),
        (schema.n_features * schema.n_outputs, "coefficients", limits.MAX_COEFFICIENTS),
    ):
        if count > limit:
            raise InputError(f"the model would have {count:,} {what}; the limit is {limit:,}")
