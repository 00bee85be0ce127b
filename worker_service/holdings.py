"""The data sets that a worker holds, each of which is a shard to the jobs that name it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from piag_core.shard import Shard
from worker_service.options import ShardSource
from worker_service.shards import open_shard

Holdings: TypeAlias = Shard | Mapping[str, Shard]
"""A lone shard is the data set with the empty name."""


def by_name(holdings: Holdings) -> Mapping[str, Shard]:
    return holdings if isinstance(holdings, Mapping) else {"": holdings}


def open_holdings(source: ShardSource, *, must_exist: bool = True) -> dict[str, Shard]:
    """Nothing is read until a job asks for it."""
    named = {
        name: open_shard(
            replace(source, data=paths, problem=None, dataset=()), must_exist=must_exist
        )
        for name, paths in source.named.items()
    }
    return (
        {"": open_shard(source, must_exist=must_exist), **named}
        if source.data or source.problem
        else named
    )
