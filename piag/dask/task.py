"""The task that serves one Dask worker's partitions as a shard."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag.dask.values import as_matrix, in_partition, per_row, place_of
from piag.engines.blocks import Block
from piag.engines.options import Ticket
from piag.engines.task import ShardTask
from piag_core.cpus import available_cpus
from piag_core.errors import InputError, PiagError

_WATCH_SECONDS = 0.1
"""How soon a task notices that it has been cancelled."""


@dataclass(frozen=True, eq=False)
class Classes:
    """A classifier's labels, sorted: as the user gave them, and as the job takes them."""

    given: NDArray[Any]
    stored: NDArray[Any]

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self.stored.tolist()) if self.stored.dtype.kind == "U" else ()

    def encode(self, labels: NDArray[Any]) -> NDArray[Any]:
        positions = np.searchsorted(self.given, labels).clip(max=len(self.given) - 1)
        if (self.given[positions] != labels).any():
            raise InputError("it was computed again, and has a label that it did not have before")
        return positions.astype(np.float64) if self.words else self.stored[positions]


def blocks_of(parts: Sequence[Sequence[Any]], classes: Classes | None) -> Iterator[Block]:
    """Each part is a partition's number, features, labels, weights and offsets."""
    for number, features, y, weights, offsets in parts:
        with in_partition(number):
            n_rows = features.shape[0]
            labels = per_row("y", y, n_rows)
            assert labels is not None
            block = Block(
                as_matrix(features),
                classes.encode(labels) if classes else labels,
                per_row("sample_weight", weights, n_rows),
                per_row("offset", offsets, n_rows),
                place_of(number),
                classes.words if classes else (),
                is_kept=True,
            )
        yield block


def serve(
    ticket: Ticket, name: str, classes: Classes | None, parts: Sequence[Sequence[Any]]
) -> PiagError | None:
    import distributed

    worker = distributed.get_worker()
    threads = min(worker.state.nthreads, available_cpus())
    task = ShardTask(ticket, name, blocks_of(parts, classes), threads)
    record = worker.state.tasks[worker.get_current_task()]
    # The slot is needed: by another fit, or to compute again what a lost worker held.
    distributed.secede()
    over, cancelled = threading.Event(), threading.Event()

    def watch() -> None:
        """Dask cannot stop a task that has started, and only marks it."""
        while not over.wait(_WATCH_SECONDS):
            if record.state == "cancelled":
                cancelled.set()
                task.stop()

    watcher = threading.Thread(target=watch, name="piag-watch", daemon=True)
    watcher.start()
    try:
        error = task.run()
    finally:
        over.set()
        watcher.join()
    if cancelled.is_set():
        raise distributed.Reschedule  # The scheduler may have changed its mind since.
    return error
