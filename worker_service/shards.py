"""From a worker's options to the shard that it serves."""

import logging
from functools import cache
from typing import Any

from piag_core.cpus import available_cpus
from piag_core.shard import Shard
from worker_service.options import ShardSource

log = logging.getLogger(__name__)


def open_shard(source: ShardSource, *, must_exist: bool = True) -> Shard:
    """The files are read when the master has said how, but may have to exist now."""
    if source.problem is not None:
        from piag_core.custom import CustomShard, load_problem

        return CustomShard(load_problem(source.problem), part=source.part)

    from piag_core.data.identity import version_of
    from piag_core.data.prediction import read_for_scoring
    from piag_core.data.sources import check_columns, expand, read_rows

    if must_exist:
        expand(source.data)

    from worker_service.compute.linear_shard import LinearShard

    _announce_compilation()
    # Folders and globs are listed anew each time, since files come and go between jobs.
    return LinearShard(
        lambda reading: read_rows(expand(source.data), reading, source.part),
        threads=source.threads or available_cpus(),
        version=lambda: version_of(expand(source.data)),
        check=lambda reading: check_columns(expand(source.data), reading),
        load_scored=lambda schema, reading: read_for_scoring(
            expand(source.data), schema, reading, source.part
        ),
    )


@cache
def _announce_compilation() -> None:
    """Say, once, why the first run on a machine is slow."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, _: Any) -> None:
            if not self.given:
                self.given = True
                log.warning("compiling kernels for this machine; later runs take them from a cache")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Notice())
