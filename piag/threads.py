"""A job inside this process, with a thread for each shard. The kernels release the GIL."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from piag_core.job.contract import Job
from piag_core.job.result import Fit
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Dispatcher
from piag_core.shard import Shard
from worker_service.compute.blas import single_threaded_blas

T = TypeVar("T")


def fit_on_threads(
    job: Job, shards: Mapping[str, Shard], observers: Sequence[Observer] = ()
) -> Fit:
    """Run `job` to its end. The calling thread is the master, and a lone shard's worker too.

    An error in a shard, like Ctrl-C, is raised here once every thread has ended.
    """
    members = list(shards.values())
    with single_threaded_blas(), closing(_Workers(len(members))) as workers:
        descriptions = workers.run_all(
            [partial(shard.describe, job.spec.reading, job.target) for shard in members]
        )
        plan = job.plan(dict(zip(shards, descriptions, strict=True)))
        profiles = workers.run_all([partial(shard.prepare, plan) for shard in members])
        dispatcher = Dispatcher(job.run(profiles, observers))
        requests = dispatcher.start()
        while not dispatcher.done:
            for request in requests:
                workers.submit(request.shard, partial(members[request.shard].evaluate, request))
            requests = dispatcher.deliver(workers.collect().values())
        return dispatcher.result


class _Workers:
    """Numbered threads with at most one task each.

    Every step hands tasks over, so this uses bare queues and not an executor's futures.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._inboxes: dict[int, SimpleQueue[Callable[[], object] | None]] = {}
        self._finished: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._threads: list[threading.Thread] = []

    def submit(self, worker: int, task: Callable[[], object]) -> None:
        if self._count == 1:
            self._finished.put((worker, task()))
            return
        if worker not in self._inboxes:
            self._inboxes[worker] = SimpleQueue()
            thread = threading.Thread(
                target=self._serve, args=(worker,), name=f"piag-shard-{worker}", daemon=True
            )
            thread.start()
            self._threads.append(thread)
        self._inboxes[worker].put(task)

    def collect(self) -> dict[int, Any]:
        """Wait for one result, and return all that there are, by worker."""
        results: dict[int, Any] = {}
        while not results or not self._finished.empty():
            worker, result = self._finished.get()
            if isinstance(result, BaseException):
                raise result
            results[worker] = result
        return results

    def run_all(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Give each worker a task, and return the results in order."""
        for worker, task in enumerate(tasks):
            self.submit(worker, task)
        results: dict[int, T] = {}
        while len(results) < len(tasks):
            results.update(self.collect())
        return [results[worker] for worker in range(len(tasks))]

    def close(self) -> None:
        for inbox in self._inboxes.values():
            inbox.put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self, worker: int) -> None:
        while task := self._inboxes[worker].get():
            try:
                self._finished.put((worker, task()))
            except BaseException as error:  # `collect` raises it on the calling thread.
                self._finished.put((worker, error))
