"""`piag worker`: the worker service."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from logging import getLogger

import click

from piag.cli.config import worker_settings
from piag.cli.edits import on_edit
from piag.cli.logs import LogOptions, start_logging
from piag.cli.options import command_from, given_config
from piag.cli.signals import on_termination
from piag_core.errors import InputError
from piag_core.options import OptionInfo, option
from piag_core.wire.options import DialOptions, MetricsOptions
from worker_service.options import Pace, ShardSource, SiteOptions

log = getLogger(__name__)


@dataclass(frozen=True)
class _Service:
    shard: str = field(metadata={"option": OptionInfo("The shard's name in the job.", "NAME")})
    deadline: float = option(
        3600.0, "Give up after this long without a master; inf for never.", metavar="SECONDS"
    )
    keep_serving: bool = option(
        False, "After the job, stay until SIGTERM, and join the master again if it has more to do."
    )
    follow_config: bool = option(
        False, "Start afresh whenever an edit of --config changes the worker's own options."
    )

    def __post_init__(self) -> None:
        if not self.deadline > 0:
            raise InputError(f"--deadline must be above 0; got {self.deadline!r}")


@dataclass(frozen=True)
class _UnnamedService(_Service):
    shard: str = option("NAME", "The shard's name in the job.", metavar="NAME")


_GROUPS = {
    "shard": ShardSource,
    "site": SiteOptions,
    "connection": DialOptions,
    "pace": Pace,
    "metrics": MetricsOptions,
    "logging": LogOptions,
}


def _preview_command() -> click.Command:
    """It takes all of a worker's options, so that the flag can be added to any command."""
    from piag.cli.preview import show_preview
    from piag_core.job.spec import JobSpec

    @command_from(service=_UnnamedService, **_GROUPS, job=JobSpec)
    def preview(
        service: _Service, shard: ShardSource, site: SiteOptions, job: JobSpec, **_: object
    ) -> None:
        """Print what a job with these options would have the worker send. Nothing is sent.

        \b
          piag worker patients.csv --preview --policy strict --formula 'sick ~ age + sex'
        """
        show_preview(service.shard, shard, site, job)

    return preview


@command_from({"--preview": _preview_command}, service=_Service, **_GROUPS)
def command(
    service: _Service,
    shard: ShardSource,
    site: SiteOptions,
    connection: DialOptions,
    pace: Pace,
    metrics: MetricsOptions,
    logging: LogOptions,
) -> None:
    """Serve one shard to a master. Its rows never leave this process.

    DATA is files, folders, globs or URLs, which together are the shard. The master says how to
    read them. A worker of `piag serve` stays from job to job, and keeps its rows loaded.

    \b
      piag worker eu.svm --master 127.0.0.1:50051 --shard eu
    """
    if site.preview:
        raise InputError("preview is set in a variable or a file; give it only as --preview")
    start_logging(logging.log_level or "info", timestamps=True)
    with ExitStack() as stack:
        farewells = stack.enter_context(ExitStack())

        def terminate() -> None:
            # A worker has only its audit log to close, and the master sees the connection end.
            farewells.close()
            os._exit(0)

        stack.enter_context(on_termination(terminate))
        settings = ""
        if service.follow_config:
            settings = stack.enter_context(_following_config(farewells.close))

        from worker_service.holdings import open_holdings
        from worker_service.outlet import open_outlet
        from worker_service.worker import Worker

        outlet = open_outlet(site, service.shard, connection.master)
        farewells.callback(outlet.end_job, "stopped")
        # A mistyped path in the job file is the job's failure, and the worker awaits the next edit.
        held = open_holdings(shard, must_exist=not service.follow_config)
        worker = Worker(held, service.shard, connection, pace, settings=settings, outlet=outlet)
        if metrics.metrics_port:
            from piag_core.wire.monitoring import serve_metrics
            from worker_service.metrics import WorkerCollector

            activity = worker.activity
            collector = WorkerCollector(worker.name, activity)
            stack.enter_context(serve_metrics(metrics, collector, lambda: activity.is_ready))
        worker.run(service.deadline, keep_serving=service.keep_serving)


@contextmanager
def _following_config(before_restart: Callable[[], None]) -> Iterator[str]:
    """Yields the digest of the worker's options in the file."""
    if (config := given_config()) is None:
        raise InputError("--follow-config needs --config FILE")
    path, settings = config[0], worker_settings(*config)

    def start_afresh_if_changed() -> None:
        try:
            if worker_settings(path) == settings:
                return
        except InputError as error:
            log.error("%s; going on with the options as they were", error)
            return
        log.info("%s has other options for the worker; starting afresh", path)
        before_restart()
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    with on_edit(path, start_afresh_if_changed):
        start_afresh_if_changed()  # The file may have been edited since it was read.
        yield settings
