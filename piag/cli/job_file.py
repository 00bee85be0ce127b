"""`piag serve --job-file`: a deployment's own job, which is run again whenever it is edited."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from master_service.cluster.ledger import Entry, Local
from master_service.cluster.order import Order
from master_service.cluster.scheduler import Scheduler
from piag.cli.config import command_keys, read_config, worker_settings
from piag.cli.edits import on_edit
from piag.cli.job import OutputOptions, StartOptions, writable_file
from piag.cli.options import resolve
from piag.cli.submission import ShardChoice, order_from
from piag_core.errors import PiagError
from piag_core.job.spec import JobSpec

log = logging.getLogger(__name__)


@contextmanager
def following(path: Path, scheduler: Scheduler) -> Iterator[None]:
    """Queue the file's job now, or raise; after an edit, queue the new one in its place."""

    def take_up_edit() -> None:
        log.info("%s has been edited", path)
        try:
            _queue(path, scheduler)
        except PiagError as error:
            log.error("%s", error)
            with suppress(PiagError):  # A full disk must not end the watch for the next edit.
                scheduler.turn_down(error)

    with on_edit(path, take_up_edit):
        for entry in scheduler.ledger.unfinished():
            if entry.local:  # The deployment may have come back with other workers.
                scheduler.ledger.amend(entry.id, shards=(), notes=())
        _queue(path, scheduler)
        yield


def _queue(path: Path, scheduler: Scheduler) -> None:
    order, local = _read(path)
    earlier = [entry for entry in scheduler.ledger.unfinished() if entry.local]
    for entry in earlier:
        if _is_the_same(entry, order, local, scheduler):
            return
        scheduler.cancel(entry.id)
    scheduler.submit(order, local=local)


def _read(path: Path) -> tuple[Order, Local]:
    """The file is read as `piag master` would read it, so its variables count too."""
    groups = {"spec": JobSpec, "start": StartOptions, "output": OutputOptions, "data": ShardChoice}
    submitted = read_config(path, "submit", command_keys("submit"))
    values = read_config(path, "serve", command_keys("serve"))
    values |= {key: submitted[key] for key in ("dataset", "only") if key in submitted}
    given = resolve(groups, values, str(path))
    start, output = given["start"], given["output"]
    if output.plot is not None:
        log.warning("%s: a cluster draws no plot; use `piag plot` on the model", path)
    out = writable_file(output.out, "--out")
    local = Local(
        str(out) if out else None,
        str(output.trace) if output.trace else None,
        start.problem,
        worker_settings(path),
    )
    return order_from(given["spec"], start, given["data"]), local


def _is_the_same(entry: Entry, order: Order, local: Local, scheduler: Scheduler) -> bool:
    try:
        queued = scheduler.ledger.folder(entry.id).order.read_bytes()
    except OSError:
        return False
    return entry.local == local and not entry.is_cancelled and queued == order.to_bytes()
