"""The queue and the history: a folder for each job, which is on disk before anyone is told."""

import logging
import secrets
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from master_service.cluster.options import QueueOptions
from master_service.cluster.order import Order
from master_service.identity import Identity
from master_service.status import EXIT_CODES, JOB_ID, JobState, JobStatus, UnknownJob, not_begun
from piag_core import storage
from piag_core.errors import InputError, PiagError
from piag_core.files import atomic_write

_KIND, _VERSION = "entry", 1

log = logging.getLogger(__name__)


class QueueFull(PiagError):
    """The same job may be submitted later."""


@dataclass(frozen=True)
class Local:
    """What only the master's own --job-file may ask for. It never crosses the wire."""

    out: str | None = None
    trace: str | None = None
    problem: str | None = None
    settings: str = ""
    """What a worker that follows the same file must say in its Hello."""


@dataclass(frozen=True)
class Entry:
    status: JobStatus
    """As it was queued, or as it ended."""
    key: str
    command: str
    submitted_at: float
    only: tuple[str, ...] = ()
    local: Local | None = None
    shards: tuple[str, ...] = ()
    """Fixed when the job first starts."""
    notes: tuple[str, ...] = ()
    """What its model must say of the choice of shards."""
    is_cancelled: bool = False
    crashes: int = 0
    """Runs from the step `resumed_at` that the master did not outlive, counting any in hand."""
    resumed_at: int = 0
    ended_at: float = 0.0

    @property
    def id(self) -> str:
        return self.status.job_id

    @property
    def identity(self) -> Identity:
        """For the workers' audit logs. On a cluster, none is tied to a job."""
        return Identity(self.id, "")

    @property
    def number(self) -> int:
        return int(self.id.partition("-")[0])

    @property
    def settings(self) -> str:
        return self.local.settings if self.local else ""

    @property
    def has_ended(self) -> bool:
        return self.status.state in EXIT_CODES


class JobFolder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.entry, self.order = root / "entry.json", root / "order.json"
        self.model, self.scores = root / "model.json", root / "scores.json"
        self.trace, self.checkpoints = root / "trace.csv", root / "checkpoints"

    def read_order(self) -> Order:
        try:
            return Order.from_bytes(self.order.read_bytes())
        except OSError as error:
            raise PiagError(f"cannot read {self.order}: {error.strerror}") from error

    def write_order(self, order: Order) -> None:
        with atomic_write(self.order) as file:
            file.write(order.to_bytes())


class Ledger:
    """Any thread may read it without waiting. Changes wait for the disk, and for one another."""

    def __init__(self, folder: Path, limits: QueueOptions) -> None:
        self.endings = Counter[JobState]()
        """Since the master started."""
        self._folder, self._limits = folder, limits
        self._lock = threading.RLock()
        self._entries = {entry.id: entry for entry in sorted(self._read(), key=lambda e: e.number)}
        self._last_number = max((entry.number for entry in self.entries()), default=0)
        self._listeners: dict[Callable[[], object], str] = {}
        self._forget_the_oldest()

    def entries(self) -> list[Entry]:
        """Oldest first."""
        return list(self._entries.values())

    def unfinished(self) -> list[Entry]:
        return [entry for entry in self.entries() if not entry.has_ended]

    def find(self, name: str) -> Entry:
        """By its id, or by the number that starts it."""
        numbered = (entry for entry in self.entries() if str(entry.number) == name)
        if entry := self._entries.get(name) or next(numbered, None):
            return entry
        raise UnknownJob(
            f"the master has no job {name[:64]!r}; it remembers those that `piag jobs` lists"
        )

    def folder(self, job_id: str) -> JobFolder:
        return JobFolder(self._folder / job_id)

    def add(self, order: Order, key: str, local: Local | None = None) -> Entry:
        """Queue a job, unless one with this key was queued before."""
        with self._lock:
            for entry in self.entries():
                if key and entry.key == key:
                    return entry
            # The one that runs takes no place in the queue, and the job file's always has one.
            if local is None and len(self.unfinished()) > self._limits.max_queue:
                raise QueueFull(
                    f"the queue is full, with {self._limits.max_queue} job(s) (the master's "
                    "--max-queue); wait, or cancel one"
                )
            job_id = f"{self._last_number + 1}-{secrets.token_hex(3)}"
            status = not_begun("queued", "", order.spec.solver.tol, job_id)
            entry = Entry(status, key, order.command(), time.time(), order.only, local)
            folder = self.folder(job_id)
            try:
                folder.write_order(order)
                storage.save(folder.entry, _KIND, _VERSION, entry)
            except PiagError:
                shutil.rmtree(folder.root, ignore_errors=True)
                raise
            self._entries[job_id], self._last_number = entry, entry.number
            return entry

    def amend(self, job_id: str, **changes: Any) -> None:
        """Change a job that has not ended. If the disk fails, the change lasts until a restart."""
        with self._lock:
            if not (entry := self.find(job_id)).has_ended:
                self._replace(replace(entry, **changes))

    def end(self, status: JobStatus) -> None:
        """Move the job that this is the last status of into the history."""
        with self._lock:
            if (entry := self.find(status.job_id)).has_ended:
                return
            self.endings[status.state] += 1
            is_saved = self._replace(replace(entry, status=status, ended_at=time.time()))
            log.info("job %s: %s: %s", status.job_id, status.state, status.message)
            for listener, job_id in list(self._listeners.items()):
                if job_id == status.job_id:
                    listener()
            folder = self.folder(status.job_id)
            shutil.rmtree(folder.checkpoints, ignore_errors=True)
            if is_saved:  # Or else the next master runs the job again, from its order.
                with suppress(OSError):
                    folder.order.unlink()
            self._forget_the_oldest()

    @contextmanager
    def watching(self, job_id: str, listener: Callable[[], object]) -> Iterator[None]:
        """Call `listener` if the job ends, and keep its results for as long as the block lasts."""
        self._listeners[listener] = job_id
        try:
            yield
        finally:
            del self._listeners[listener]

    def is_awaited(self) -> bool:
        """Whether someone is still taking the result of a job that has ended."""
        watched = set(self._listeners.values())
        return any(entry.has_ended and entry.id in watched for entry in self.entries())

    def _replace(self, entry: Entry) -> bool:
        """Whether the disk has it too."""
        try:
            storage.save(self.folder(entry.id).entry, _KIND, _VERSION, entry)
        except PiagError as error:
            log.error("%s; a restart would find job %s as it was before", error, entry.id)
            return False
        finally:
            self._entries[entry.id] = entry
        return True

    def _forget_the_oldest(self) -> None:
        ended = sorted((e for e in self.entries() if e.has_ended), key=lambda e: e.ended_at)
        watched = set(self._listeners.values())
        for entry in ended[: -self._limits.max_history]:
            if entry.id not in watched:
                del self._entries[entry.id]
                folder = self.folder(entry.id)
                # The entry goes first, so that a crash here leaves no job without its model.
                with suppress(OSError):
                    folder.entry.unlink()
                shutil.rmtree(folder.root, ignore_errors=True)

    def _read(self) -> Iterator[Entry]:
        for root in self._folder.glob("*"):
            if not JOB_ID.fullmatch(root.name):
                continue
            if not (path := JobFolder(root).entry).exists():
                shutil.rmtree(root, ignore_errors=True)  # It was half added, or half forgotten.
                continue
            try:
                entry = storage.load(path, _KIND, Entry, _VERSION)
            except InputError as error:
                log.error("job %s is left out, and its folder untouched: %s", root.name, error)
                continue
            yield replace(entry, status=replace(entry.status, job_id=root.name))
