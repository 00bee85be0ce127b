"""Whether rows that were coded under one schema serve under another."""

from collections.abc import Iterator

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.description import ColumnDescription, Description
from piag_core.data.schema import ColumnCoding, Schema
from piag_core.data.settle import shard_width
from piag_core.data.spelling import name_key
from piag_core.data.tables.settle import MISSING_LEVEL


def feature_coding(schema: Schema) -> object:
    """Equal for schemas that code any rows' features alike."""
    return schema.kind, schema.n_features, schema.index_base, schema.columns, schema.design


def means_the_same(old: Schema, new: Schema, imputes: bool) -> bool:
    """Whether the same cells give the same problem under both, but for rounding in the means."""
    if (old.classes, old.feature_names()) != (new.classes, new.feature_names()):
        return False
    then, now = ([column.fill for column in schema.columns] for schema in (old, new))
    return not imputes or np.allclose(then, now, rtol=1e-12, atol=0)


def moved_features(
    features: Indices, shard: Description, old: Schema, new: Schema
) -> Indices | None:
    """What `new` calls these ascending features of `old`.

    None unless the shard's values would stay as they are, and in their order.
    """
    if feature_coding(old) == feature_coding(new):
        return features
    if not old.kind == new.kind == shard.kind or old.design or new.design:
        return None
    if shard.kind == "table":
        if not _same_values(shard, old, new):
            return None
        position_of = {feature: position for position, feature in enumerate(_features(new))}
        moved = np.array([position_of.get(each, -1) for each in _features(old)], np.int64)[features]
    elif _holds_all(old, shard) and _holds_all(new, shard):
        moved = features + (0 if shard.min_index is None else old.index_base - new.index_base)
    else:
        return None
    return moved if _ascend(moved, new) else None


def _ascend(features: Indices, schema: Schema) -> bool:
    return bool((np.diff(features, prepend=-1, append=schema.n_features) > 0).all())


def _holds_all(schema: Schema, shard: Description) -> bool:
    base = schema.index_base
    starts_within = shard.min_index is None or shard.min_index >= base
    return starts_within and shard_width(shard, base) <= schema.n_features


def _features(schema: Schema) -> Iterator[tuple[str, str | int]]:
    for column in schema.columns:
        key = name_key(column.name)
        yield from ((key, each) for each in column.levels or range(column.n_features))


def _same_values(shard: Description, old: Schema, new: Schema) -> bool:
    before, after = ({name_key(c.name): c for c in schema.columns} for schema in (old, new))
    held = {name_key(column.name): column for column in shard.columns}
    return held.keys() == before.keys() == after.keys() and all(
        _codes_alike(column, before[key], after[key]) for key, column in held.items()
    )


def _codes_alike(column: ColumnDescription, old: ColumnCoding, new: ColumnCoding) -> bool:
    if old.levels is None or new.levels is None or column.kind == "numeric":
        is_filled_alike = old.fill == new.fill or not column.missing
        return (old.levels, old.width) == (new.levels, new.width) and is_filled_alike
    levels = {*column.levels, *([MISSING_LEVEL] if column.missing else [])}
    return levels.issubset(old.levels) and levels.issubset(new.levels)
