"""A fit on a Dask cluster: a master here, and a task wherever there are partitions."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Future, KilledWorker, wait
from distributed.comm import get_address_host
from distributed.utils import get_ip

from piag.dask.schedulers import Held
from piag.dask.task import Classes, serve
from piag.engines.master import hosted_master
from piag.engines.options import EngineOptions
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import Job
from piag_core.job.result import Fit
from piag_core.wire.address import Address

_LOOPBACK = "127.0.0.1"
_PRIORITY = 100
"""Above the user's other work: every shard waits for the last to start, which takes no slot."""
_REPLY_SECONDS = 5
"""For a task to hand over its result, or to return once the fit is over."""


def fit_on_cluster(
    client: Any,
    options: EngineOptions,
    make_job: Callable[[bool], Job],
    parts: Sequence[Sequence[Any]],
    classes: Classes | None,
) -> Fit:
    """`parts` are as for `blocks_of`. `make_job` is told whether the shards share a machine."""
    shards = _by_holder(client, Held(client, options.deadline), parts)
    hosts = {_host_of(worker) for worker in shards}
    remote = sorted(host for host in hosts if not Address(host, 0).is_loopback)
    if remote and client.scheduler.address.startswith(("tls:", "wss:")) and not options.tls_cert:
        raise InputError(
            "this cluster encrypts its traffic, and the fit would not; "
            "set piag.tls-cert and piag.tls-key in Dask's configuration"
        )
    host = get_ip(remote[0]) if remote and not options.address else _LOOPBACK
    fit_id, tasks = uuid.uuid4().hex, []
    try:
        with hosted_master(make_job(len(hosts) == 1), len(shards), options, host) as master:
            for number, (worker, held) in enumerate(shards.items()):
                task = client.submit(
                    partial(serve, master.ticket, f"dask-{number}", classes),
                    held,
                    key=(f"piag-shard-{fit_id}", number),
                    workers=[worker],
                    allow_other_workers=True,  # So that Dask runs it again if that one is lost.
                    priority=_PRIORITY,
                )
                tasks.append(task)
            fit = master.run(watch=partial(_raise_failure, tasks))
        with suppress(Exception):  # The fit is done, whatever becomes of the cluster.
            wait(tasks, timeout=_REPLY_SECONDS)
        return fit
    finally:
        for task in tasks:
            task.release()


def _by_holder(
    client: Any, scheduler: Held, parts: Sequence[Sequence[Any]]
) -> dict[str, list[Sequence[Any]]]:
    """The parts, by the worker that has their features; of several, the one with the fewest."""
    features = [part[1] for part in parts]
    holders: dict[Any, Sequence[str]] = {}
    # A worker may be lost between the two questions.
    while not all(holders.get(future.key) for future in features):
        scheduler.wait([value for part in parts for value in part if isinstance(value, Future)])
        holders = client.who_has(features)
    shards: dict[str, list[Sequence[Any]]] = {}
    for part in parts:
        worker = min(holders[part[1].key], key=lambda each: (len(shards.get(each, ())), each))
        shards.setdefault(worker, []).append(part)
    return shards


def _host_of(worker: str) -> str:
    return _LOOPBACK if worker.startswith("inproc:") else str(get_address_host(worker))


def _raise_failure(tasks: Sequence[Any]) -> None:
    for number, task in enumerate(tasks):
        if task.status not in ("finished", "error", "cancelled"):
            continue
        try:
            error = task.result(timeout=_REPLY_SECONDS)
        except TimeoutError:
            continue
        except KilledWorker as killed:
            raise PiagError(
                f"Dask has given up on shard dask-{number}, whose workers keep dying; "
                "they may be short of memory"
            ) from killed
        except BaseException as cause:
            if not task.cancelled():
                raise
            raise PiagError(
                f"Dask has cancelled shard dask-{number}: its client was closed, or its "
                f"partitions were lost and cannot be computed again ({cause})"
            ) from cause
        if error is not None:
            raise error
