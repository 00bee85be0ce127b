"""`piag fit`: a master and its workers on this machine."""

import sys
from dataclasses import dataclass

from master_service.options import RecoveryOptions
from piag.cli.job import OutputOptions, StartOptions, make_job, run_job
from piag.cli.logs import LogOptions, start_logging
from piag.cli.options import command_from
from piag.cli.signals import on_termination
from piag.launcher.layout import WorkerOptions, lay_out
from piag.launcher.local import LocalCluster
from piag_core.data.sources import expand
from piag_core.job.spec import JobSpec
from piag_core.options import option
from piag_core.wire.options import MetricsOptions


@dataclass(frozen=True)
class _Input:
    data: tuple[str, ...] = option((), "Files, folders, globs or URLs.")


@command_from(
    input=_Input,
    model=JobSpec,
    start=StartOptions,
    workers=WorkerOptions,
    output=OutputOptions,
    recovery=RecoveryOptions,
    metrics=MetricsOptions,
    logging=LogOptions,
)
def command(
    input: _Input,
    model: JobSpec,
    start: StartOptions,
    workers: WorkerOptions,
    output: OutputOptions,
    recovery: RecoveryOptions,
    metrics: MetricsOptions,
    logging: LogOptions,
) -> None:
    """Fit a model with a master and worker processes on this machine.

    DATA is files, folders, globs or URLs. One file is split among the workers; of several, each
    is a shard.

    \b
      piag fit train.svm --l1 1e-4 --l2 1e-4
      piag fit houses.csv --loss squared --label price --cv 5
    """
    start_logging(logging.log_level or "warning")
    paths = expand(input.data) if input.data or not start.problem else []
    output.check(model, paths)
    with LocalCluster(lay_out(paths, start.problem, workers)) as cluster:
        job = make_job(model, start, local=not workers.is_slowed)
        with cluster.master(job, recovery, metrics) as master, on_termination(master.interrupt):
            code = run_job(master, output)
    sys.exit(code)
