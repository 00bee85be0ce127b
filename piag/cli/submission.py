"""What the commands that queue a job share: its order, and the wait for its end."""

import threading
from dataclasses import dataclass, replace

from master_service.cluster.order import Order
from master_service.status import JobStatus
from piag.cli.job import StartOptions
from piag.cli.progress import showing_progress
from piag.cli.signals import on_termination
from piag.remote.client import Client, Ending, NoMaster
from piag.remote.display import Latest
from piag_core.errors import InputError, PiagError
from piag_core.job.spec import JobSpec
from piag_core.model import load_model
from piag_core.options import option


class Cancelled(PiagError):
    exit_code = 3


@dataclass(frozen=True)
class ShardChoice:
    dataset: str = option(
        "", "Use the workers' --dataset of this name, and not their DATA.", metavar="NAME"
    )
    only: tuple[str, ...] = option((), "Use these shards alone.", metavar="SHARD,...")


@dataclass(frozen=True)
class Patience:
    deadline: float = option(
        600.0, "Wait this long for a master that goes away; inf for ever.", metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        if not self.deadline > 0:
            raise InputError(f"--deadline must be above 0; got {self.deadline!r}")


def order_from(spec: JobSpec, start: StartOptions, choice: ShardChoice) -> Order:
    """The model of a warm start is read here, and goes with the order."""
    if start.problem is not None and start.warm_start is not None:
        raise InputError("--warm-start is for linear models; a --problem has its own start")
    fit = replace(load_model(start.warm_start).fit, path=()) if start.warm_start else None
    return Order(spec, choice.dataset, choice.only, fit)


def see_through(client: Client, order: Order, patience: Patience) -> Ending:
    """Queue the job and show it until its end. Ctrl-C cancels it, and its failure is raised."""
    latest, interrupted = Latest(), threading.Event()

    def hear(status: JobStatus | None) -> None:
        latest.hear(status)
        if interrupted.is_set():
            interrupted.clear()
            try:
                client.cancel(job_id)
            except NoMaster as error:
                raise Cancelled(f"job {job_id} could not be cancelled: {error}") from None

    with on_termination(interrupted.set), showing_progress(lambda: latest.status, is_remote=True):
        job_id = client.submit(order)
        ending = client.wait(job_id, patience=patience.deadline, on_progress=hear)
    ending.raise_failure()
    if not (ending.model or ending.scores):
        raise Cancelled(f"job {job_id} has no result. {ending.status.message}")
    return ending
