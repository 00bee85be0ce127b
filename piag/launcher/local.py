"""Starting, watching and ending the workers of a job on this machine."""

import logging
import secrets
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Self

from piag.launcher.process import WorkerProcess, next_process
from piag_core.errors import InputError, PiagError
from worker_service.options import Pace, ShardSource

# The rest is imported only once the workers have been started, and are importing too.
if TYPE_CHECKING:
    from master_service.master import Master
    from master_service.options import RecoveryOptions
    from piag_core.job.contract import Job
    from piag_core.job.result import Fit
    from piag_core.optim.events import Observer
    from piag_core.wire.options import MetricsOptions

_RESTARTS = 2
"""Of a worker that is killed. One that the kernel kills for its memory would never get further."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LocalWorker:
    """The options of one `piag worker`."""

    name: str
    data: tuple[str, ...] = ()
    part: tuple[int, int] = (0, 1)
    problem: str | None = None
    threads: int = 1
    pace: Pace = field(default_factory=Pace)

    def source(self) -> ShardSource:
        return ShardSource(self.data, self.part, self.problem, self.threads)


def fit_locally(
    job: "Job", workers: Sequence[LocalWorker], observers: Sequence["Observer"] = ()
) -> "Fit":
    """Run `job` to its end over gRPC. Its shards are numbered in the order of their names."""
    with LocalCluster(workers) as cluster, cluster.master(job) as master:
        return master.run(observers)


class LocalCluster:
    """The workers start on `__enter__`, wait for `master`, and are gone after `__exit__`."""

    def __init__(self, workers: Sequence[LocalWorker]) -> None:
        if len({worker.name for worker in workers}) < len(workers):
            raise InputError("two workers have the same name")
        self._workers = workers
        self._processes: dict[str, WorkerProcess] = {}
        self._watchers: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._closed = False
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        try:
            for worker in self._workers:
                self._start(worker)
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._close()

    @contextmanager
    def master(
        self,
        job: "Job",
        recovery: "RecoveryOptions | None" = None,
        metrics: "MetricsOptions | None" = None,
    ) -> Iterator["Master"]:
        """A master on a free loopback port. A random token keeps other local users out."""
        from master_service.master import Master
        from piag_core.wire.options import ListenOptions

        token = secrets.token_urlsafe()
        listen = ListenOptions(listen="127.0.0.1:0", token=token)
        with Master(
            job, len(self._workers), listen, recovery, metrics, owns_workers=True
        ) as master:
            dial = {"master": str(master.address), "token": token}
            for worker in self._workers:
                watcher = threading.Thread(target=self._watch, args=(worker, dial, master))
                watcher.start()
                self._watchers.append(watcher)
            try:
                yield master
            finally:
                self._close()

    def _start(self, worker: LocalWorker) -> None:
        try:
            process = self._processes[worker.name] = next_process()
        except OSError as error:
            raise PiagError(
                f"cannot start a worker: {error.strerror}; use fewer --workers"
            ) from error
        process.tell(asdict(worker))

    def _watch(self, worker: LocalWorker, dial: dict[str, str], master: "Master") -> None:
        """Pass on what the worker says, and start it again if it is killed."""
        from piag_core.coordination.deadline import Halt

        try:
            for restarts_left in range(_RESTARTS, -1, -1):
                code = self._follow(self._processes[worker.name], dial)
                with self._lock:
                    if self._closed or code == 0:
                        return
                    fate = signal.strsignal(-code) if code < 0 else f"exit code {code}"
                    if code > 0 or not restarts_left:
                        raise Halt(
                            "shard_lost", f"The worker of shard {worker.name} died ({fate})."
                        )
                    log.warning(
                        "the worker of shard %s died (%s); restarting it", worker.name, fate
                    )
                    self._processes[worker.name].kill()
                    self._start(worker)
        except (Halt, PiagError) as cause:
            master.halt(cause)

    def _follow(self, process: WorkerProcess, dial: dict[str, str]) -> int:
        with self._lock:
            if not self._closed:
                process.tell(dial)
        for message in process.listen():
            if "error" in message:
                bad_input = message["exit_code"] == InputError.exit_code
                raise (InputError if bad_input else PiagError)(message["error"])
            with self._lock:
                if message["warning"] not in self._warned:
                    self._warned.add(message["warning"])
                    log.warning("%s", message["warning"])
        return process.wait()

    def _close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        for watcher in self._watchers:
            watcher.join()
        for process in self._processes.values():
            process.wait()
