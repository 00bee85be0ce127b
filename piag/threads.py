"""A job inside this process, with a thread for each shard. The kernels release the GIL."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from piag_core.coordination.coordinator import Coordinator
from piag_core.coordination.inbox import take_all
from piag_core.coordination.transport import Arrival
from piag_core.data.description import Description
from piag_core.job.contract import Task
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Request
from piag_core.shard import Plan, Profile, Shard
from worker_service.compute.blas import single_threaded_blas

T = TypeVar("T")


def fit_on_threads(
    job: Task[T], shards: Mapping[str, Shard], observers: Sequence[Observer] = ()
) -> T:
    """Run `job` to its end. The calling thread is the master and, if it would wait, a worker.

    An error in a shard, like Ctrl-C, is raised here once every thread has ended.
    """
    with single_threaded_blas(), closing(_Threads(job, shards)) as threads:
        return Coordinator(job, threads, time.monotonic, local=True).run(observers)


class _Threads:
    """A `Transport` of numbered threads, with at most one task each.

    Every step hands tasks over, so this uses bare queues and not an executor's futures.
    """

    def __init__(self, job: Task[Any], shards: Mapping[str, Shard]) -> None:
        self._job, self._names, self._shards = job, list(shards), list(shards.values())
        self._profiles: list[Profile] | None = None
        self._inboxes: dict[int, SimpleQueue[Callable[[], object] | None]] = {}
        self._finished: SimpleQueue[tuple[int, Any, float]] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        # A thread that sleeps for a millisecond is slow to wake, and often on a core that is taken.
        is_idle = len(shards) == 1 or job.spec.solver.method in ("auto", "lbfgs")
        self._own_worker = len(shards) - 1 if is_idle else None
        self._own_task: Callable[[], object] | None = None

    def descriptions(self) -> dict[str, Description]:
        job = self._job
        described = self._run_all(lambda shard: shard.describe(job.spec.reading, job.target))
        return dict(zip(self._names, described, strict=True))

    def announce(self, plan: Plan) -> None:
        self._profiles = self._run_all(lambda shard: shard.prepare(plan))

    def profiles(self) -> list[Profile] | None:
        return self._profiles

    def ask(self, request: Request) -> None:
        self._submit(request.shard, partial(self._shards[request.shard].evaluate, request))

    def receive(self, timeout: float) -> list[Arrival]:
        return [(report, finished_at) for _, report, finished_at in self._results(timeout)]

    def missing(self) -> str:
        return ""

    def close(self) -> None:
        for inbox in self._inboxes.values():
            inbox.put(None)
        for thread in self._threads:
            thread.join()

    def _run_all(self, task: Callable[[Shard], T]) -> list[T]:
        """Give each shard the task, and return the results in order."""
        for worker, shard in enumerate(self._shards):
            self._submit(worker, partial(task, shard))
        results: dict[int, T] = {}
        while len(results) < len(self._shards):
            results.update((worker, result) for worker, result, _ in self._results(math.inf))
        return [results[worker] for worker in range(len(results))]

    def _submit(self, worker: int, task: Callable[[], object]) -> None:
        if worker == self._own_worker:
            self._own_task = task
            return
        if worker not in self._inboxes:
            self._inboxes[worker] = SimpleQueue()
            thread = threading.Thread(
                target=self._serve, args=(worker,), name=f"piag-shard-{worker}", daemon=True
            )
            thread.start()
            self._threads.append(thread)
        self._inboxes[worker].put(task)

    def _results(self, timeout: float) -> list[tuple[int, Any, float]]:
        if self._own_worker is not None and (task := self._own_task):
            self._own_task = None
            self._finished.put((self._own_worker, task(), time.monotonic()))
        results = take_all(self._finished, timeout)
        for _, result, _ in results:
            if isinstance(result, BaseException):
                raise result
        return results

    def _serve(self, worker: int) -> None:
        while task := self._inboxes[worker].get():
            try:
                result = task()
            except BaseException as error:  # `_results` raises it on the calling thread.
                result = error
            self._finished.put((worker, result, time.monotonic()))
            del result  # A gradient is not kept alive while the thread waits.
