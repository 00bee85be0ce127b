"""What only the descriptions of all shards together show to be odd about the columns."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from piag_core.data.description import Description, Rounding
from piag_core.data.schema import Schema
from piag_core.data.settle import shard_width
from piag_core.data.spelling import name_key, quote_some

_WIDTH_RATIO = 2
_WIDTH_DIFFERENCE = 4
"""A sparse shard may well lack the last few features, which among few is a large share."""
_COARSE_ROUNDING = 1e-4
"""Of a column's standard deviation. A close fit's objective then moves by the default --tol."""


def uneven_widths(descriptions: Mapping[str, Description], schema: Schema) -> list[str]:
    """Tables are matched by name, and parts of the same files cannot be numbered differently."""
    shards = {name: shard for name, shard in descriptions.items() if shard.rows}
    if schema.kind != "indexed":
        return []
    widths = {name: shard_width(shard, schema.index_base) for name, shard in shards.items()}
    widest = max(widths, key=widths.__getitem__)
    its_files = {piece.content for piece in shards[widest].pieces}
    narrow = [
        name
        for name in sorted(widths, key=widths.__getitem__)
        if widths[widest] >= max(_WIDTH_RATIO * widths[name], widths[name] + _WIDTH_DIFFERENCE)
        and its_files.isdisjoint(piece.content for piece in shards[name].pieces)
    ]
    others = f" (also narrow: {quote_some(narrow[1:])})" if narrow[1:] else ""
    return [
        f"the shards' widths are far apart: shard {widest} has {widths[widest]:,} features, and "
        f"shard {name} only {widths[name]:,}{others}; check that all number their features alike"
        for name in narrow[:1]
    ]


def coarse_rounding(descriptions: Mapping[str, Description]) -> list[str]:
    """A column that some shard does not list is wide there, and so is wide overall."""
    shards = [shard for shard in descriptions.values() if shard.rows]
    by_column: dict[str, list[Rounding]] = defaultdict(list)
    for shard in shards:
        for rounding in shard.roundings:
            by_column[name_key(rounding.column)].append(rounding)
    shares = {
        found[0].column: share
        for found in by_column.values()
        if len(found) == len(shards) and (share := _error_over_spread(found)) > _COARSE_ROUNDING
    }
    if not shares:
        return []
    names = sorted(shares, key=shares.__getitem__, reverse=True)
    return [
        f"--float32 rounds the column{'s' * (len(names) > 1)} {quote_some(names)} by up to "
        f"{shares[names[0]]:.2g} times the standard deviation, and the certificate is of the "
        "rounded values; leave out --float32, or subtract a typical value from such a column"
    ]


def _error_over_spread(roundings: Sequence[Rounding]) -> float:
    """Zero for a constant column, which has no spread to lose."""
    filled = [each for each in roundings if each.values]
    count = sum(each.values for each in filled)
    if not count:
        return 0.0
    shifts = [(each, each.mean - filled[0].mean) for each in filled]
    mean = sum(each.values * shift for each, shift in shifts) / count
    spread = sum(each.values * (each.variance + (shift - mean) ** 2) for each, shift in shifts)
    error = sum(each.values * each.squared_error for each in filled)
    return math.sqrt(error / spread) if spread else 0.0
