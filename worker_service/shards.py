"""From a worker's options to the shard that it serves."""

import logging
from functools import cache

from piag_core.cpus import available_cpus
from piag_core.shard import Shard
from worker_service.options import ShardSource

log = logging.getLogger(__name__)


def open_shard(source: ShardSource, *, must_exist: bool = True) -> Shard:
    """The files are read when the master has said how, but may have to exist now."""
    if source.problem is not None:
        from piag_core.custom import CustomShard, load_problem

        return CustomShard(load_problem(source.problem), part=source.part)

    from piag_core.data.sources import expand

    if must_exist:
        expand(source.data)

    from worker_service.file_shard import FileShard

    _announce_compilation()
    return FileShard(source.data, source.part, source.threads or available_cpus())


@cache
def _announce_compilation() -> None:
    """Say, once, why the first run on a machine is slow."""
    from piag_core.jit import chosen

    notice = "compiling kernels for this machine; later runs take them from a cache"
    chosen.cache.on_first_compilation(lambda: log.warning(notice))
