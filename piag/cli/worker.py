"""`piag worker`: the worker service."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, field

from piag.cli.logs import LogOptions, start_logging
from piag.cli.options import command_from
from piag.cli.signals import on_termination
from piag_core.errors import InputError
from piag_core.options import OptionInfo, option
from piag_core.wire.options import DialOptions, MetricsOptions
from worker_service.options import Pace, ShardSource


@dataclass(frozen=True)
class _Service:
    shard: str = field(metadata={"option": OptionInfo("The shard's name in the job.", "NAME")})
    deadline: float = option(
        3600.0, "Give up after this long without a master; inf for never.", metavar="SECONDS"
    )
    keep_serving: bool = option(
        False, "After the job, stay until SIGTERM, and join the master again if it has more to do."
    )

    def __post_init__(self) -> None:
        if not self.deadline > 0:
            raise InputError(f"--deadline must be above 0; got {self.deadline!r}")


@command_from(
    service=_Service,
    shard=ShardSource,
    connection=DialOptions,
    pace=Pace,
    metrics=MetricsOptions,
    logging=LogOptions,
)
def command(
    service: _Service,
    shard: ShardSource,
    connection: DialOptions,
    pace: Pace,
    metrics: MetricsOptions,
    logging: LogOptions,
) -> None:
    """Serve one shard to a master. Its rows never leave this process.

    DATA is files, folders, globs or URLs, which together are the shard. The master says how to
    read them.

    \b
      piag worker eu.svm --master 127.0.0.1:50051 --shard eu
    """
    start_logging(logging.log_level or "info", timestamps=True)
    with ExitStack() as stack:
        # A worker has nothing to save, and the master sees the connection close.
        stack.enter_context(on_termination(lambda: os._exit(0)))

        from worker_service.shards import open_shard
        from worker_service.worker import Worker

        worker = Worker(open_shard(shard), service.shard, connection, pace)
        if metrics.metrics_port:
            from piag_core.wire.monitoring import serve_metrics
            from worker_service.metrics import WorkerCollector

            activity = worker.activity
            collector = WorkerCollector(worker.name, activity)
            stack.enter_context(
                serve_metrics(metrics, collector, lambda: activity.loaded or activity.finished)
            )
        worker.run(service.deadline, keep_serving=service.keep_serving)
