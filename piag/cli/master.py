"""`piag master`: the master service."""

import sys
from dataclasses import dataclass, field
from logging import getLogger
from queue import SimpleQueue

from master_service.options import RecoveryOptions
from piag.cli.job import OutputOptions, StartOptions, make_job, run_job
from piag.cli.logs import LogOptions, start_logging
from piag.cli.options import command_from
from piag.cli.signals import on_termination
from piag_core.errors import PiagError
from piag_core.job.spec import JobSpec
from piag_core.options import OptionInfo, option
from piag_core.wire.options import ListenOptions, MetricsOptions

log = getLogger(__name__)


@dataclass(frozen=True)
class _Service:
    shards: int = field(metadata={"option": OptionInfo("The number of shards to wait for.")})
    keep_serving: bool = option(
        False, "After the job, go on serving its status, model and metrics until SIGTERM."
    )


@command_from(
    service=_Service,
    connection=ListenOptions,
    model=JobSpec,
    start=StartOptions,
    output=OutputOptions,
    recovery=RecoveryOptions,
    metrics=MetricsOptions,
    logging=LogOptions,
)
def command(
    service: _Service,
    connection: ListenOptions,
    model: JobSpec,
    start: StartOptions,
    output: OutputOptions,
    recovery: RecoveryOptions,
    metrics: MetricsOptions,
    logging: LogOptions,
) -> None:
    """Hold a job, wait for its workers, and fit the model.

    \b
      piag master --shards 3 --l1 1e-4 --state-dir state
    """
    from master_service.master import Master

    start_logging(logging.log_level or "info", timestamps=True)
    output.check(model)
    job = make_job(model, start, local=False)
    if not (connection.address.is_loopback or connection.is_protected):
        log.warning("--insecure: the job is open to whoever can reach %s", connection.listen)
    terminations: SimpleQueue[None] = SimpleQueue()

    def terminate() -> None:
        master.interrupt()
        terminations.put(None)

    master = Master(job, service.shards, connection, recovery, metrics)
    with master, on_termination(terminate):
        try:
            code = run_job(master, output)
        except PiagError as error:
            if not service.keep_serving or master.status().state != "failed":
                raise
            log.error("%s", error)
            code = error.exit_code
        if service.keep_serving and terminations.empty():
            log.info("the job has ended; serving its status until SIGTERM")
            terminations.get()
    sys.exit(code)
