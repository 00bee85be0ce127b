"""`piag serve`: the master of a standing cluster."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from logging import getLogger
from pathlib import Path

from master_service.cluster.options import QueueOptions
from master_service.options import RecoveryOptions
from piag.cli.logs import LogOptions, start_logging
from piag.cli.options import command_from
from piag.cli.signals import on_termination
from piag_core.errors import InputError
from piag_core.options import OptionInfo, option
from piag_core.wire.options import MetricsOptions, ServeOptions

log = getLogger(__name__)


@dataclass(frozen=True)
class _Service:
    shards: int = field(metadata={"option": OptionInfo("The shards that a job waits for.")})
    job_file: Path | None = option(
        None, "Run the job in this TOML file at the start, and again whenever it is edited."
    )


@command_from(
    service=_Service,
    connection=ServeOptions,
    queue=QueueOptions,
    recovery=RecoveryOptions,
    metrics=MetricsOptions,
    logging=LogOptions,
)
def command(
    service: _Service,
    connection: ServeOptions,
    queue: QueueOptions,
    recovery: RecoveryOptions,
    metrics: MetricsOptions,
    logging: LogOptions,
) -> None:
    """Keep workers and their rows, and run the jobs of `piag submit` and `piag.connect` on them.

    With --state-dir, the queue, the history and the models outlive this process.

    \b
      piag serve --shards 3 --state-dir state
    """
    from master_service.cluster.cluster import Cluster
    from master_service.cluster.memory import reclaimer
    from piag.cli.job_file import following

    start_logging(logging.log_level or "info", timestamps=True)
    _review_access(connection, has_job=service.job_file is not None)
    reclaim = reclaimer()
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(service.shards, connection, recovery, queue))
        stack.enter_context(on_termination(cluster.scheduler.stop))
        if service.job_file is not None:
            stack.enter_context(following(service.job_file, cluster.scheduler))
        cluster.listen(metrics)
        cluster.scheduler.run(after_turn=reclaim)


def _review_access(connection: ServeOptions, *, has_job: bool) -> None:
    address, has_operator = connection.listen, bool(connection.read_operator_token())
    if connection.address.is_loopback:
        return
    if not connection.is_protected:
        log.warning("--insecure: the cluster is open to whoever can reach %s", address)
    elif connection.trusts_workers:
        log.warning("--insecure: every worker's site may submit jobs and fetch models")
    elif not has_operator and has_job:
        log.warning("without --operator-token-file, nobody can submit a job or fetch a model")
    elif not has_operator:
        raise InputError(
            f"--listen {address} reaches beyond this machine, so jobs are taken only with an "
            "operator's token; give --operator-token-file, or --insecure to trust every worker"
        )
