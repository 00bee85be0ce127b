"""The --state-dir: numbered checkpoints, of which the last two intact ones are kept."""

import fcntl
import logging
import os
import re
import shutil
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import time

from master_service.identity import Identity, changed_options, id_from_data
from piag_core import storage
from piag_core.errors import InputError, PiagError
from piag_core.files import atomic_write
from piag_core.job.result import Fit, Snapshot
from piag_core.job.spec import JobSpec
from piag_core.model.consistency import contradictions, in_coefficients
from piag_core.model.fitted import format_version

FORMAT_VERSION = 2
"""The newest that is read. A checkpoint is written in the version of its model."""
CERTIFIER = 1
"""Goes up when a release finds that an earlier one could end a job with a false claim."""
CUT_SHORT = ("interrupted", "shard_lost")
"""The statuses of a run that did not come to the end of its job."""
_KIND = "checkpoint"
_ASIDE = "previous"
_FILE_NAME = re.compile(r"checkpoint-(\d{8,})\.json")
_IDENTITY_FILE, _IDENTITY_KIND = "job-identity", "job"
"""It stands in until the first checkpoint, since workers learn the id long before that."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    fit: Fit
    """The best model, with its job's spec. It is `interrupted` until some run has ended."""
    fingerprints: dict[str, str]
    """Of each shard, by name."""
    snapshot: Snapshot | None = None
    """How far the last run came, which may be beyond a `fit` that converged."""
    certifier: int = 0
    """The `CERTIFIER` that judged `fit`. The first release wrote none."""
    code: str | None = ""
    """The digest of the user's code that gave `fit`: empty without any, None if unknown."""
    job_id: str = ""
    """The first release wrote none."""

    def is_trusted(self, code: str | None) -> bool:
        """Whether what `fit` claims holds for a job with this code, given the same data."""
        return self.certifier >= CERTIFIER and self._has_code(code)

    def answers(self, spec: JobSpec, code: str | None = "") -> bool:
        """Whether this is the end of that very job, so that no step is left to make."""
        fit, status = self.fit, self.fit.outcome.status
        if status in CUT_SHORT or not self._has_code(code) or any(_differences(fit.spec, spec)):
            return False
        if status == "converged":
            return self.is_trusted(code) and fit.spec.solver.tol <= spec.solver.tol
        claims_nothing = status == "max_steps" and not fit.path
        return (claims_nothing or self.is_trusted(code)) and spec.solver == fit.spec.solver

    def _has_code(self, code: str | None) -> bool:
        return code is not None and code == self.code


def read_checkpoint(path: Path) -> Checkpoint:
    checkpoint = storage.load(path, _KIND, Checkpoint, FORMAT_VERSION)
    for cause in _contradictions(checkpoint):
        raise storage.damaged(str(path), _KIND, cause)
    return checkpoint


class CheckpointStore:
    """Holds the folder against other masters until it is closed."""

    def __init__(self, folder: Path) -> None:
        self.failures = 0
        self.saved_at: float | None = None
        self._folder = folder
        self._intact: Path | None = None
        self._lock = _lock(folder)
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="checkpoints")
        self._writing: Future[bool] | None = None

    def close(self) -> None:
        self._writer.shutdown()
        os.close(self._lock)

    def load(self, spec: JobSpec, shards: int) -> Checkpoint | None:
        """The newest intact checkpoint, which must be this job's. Nothing is changed on disk."""
        errors = []
        for _, path in sorted(self._files().items(), reverse=True):
            try:
                checkpoint = read_checkpoint(path)
            except InputError as error:
                errors.append(error)
                continue
            for skipped in errors:
                log.warning("going back to %s, because %s", path.name, skipped)
            self._require_same_job(checkpoint, spec, shards)
            self._intact = path
            return checkpoint
        if errors:
            raise InputError(f"{errors[0]}, or start afresh with an empty --state-dir")
        return None

    def identify(self, latest: Checkpoint | None, options_digest: str) -> Identity:
        """The identity of the job in this folder, which is drawn and kept if the job is new."""
        if latest is not None:
            return Identity(latest.job_id or id_from_data(latest.fingerprints), options_digest)
        path = self._folder / _IDENTITY_FILE
        with suppress(InputError):
            kept = storage.load(path, _IDENTITY_KIND, Identity)
            if kept.options_digest == options_digest:
                return kept
        identity = Identity.draw(options_digest)
        try:
            with atomic_write(path) as file:
                file.write(storage.to_bytes(_IDENTITY_KIND, 1, identity))
        except PiagError as error:
            log.warning("%s; a restart before the first checkpoint would lose the workers", error)
        return identity

    def set_aside(self) -> None:
        """Make room for another job. The checkpoints replace those that were set aside before."""
        aside, files = self._folder / _ASIDE, self._files().values()
        if not files:
            return
        try:
            shutil.rmtree(aside, ignore_errors=True)
            aside.mkdir()
            for path in files:
                path.rename(aside / path.name)
        except OSError as error:
            raise PiagError(f"cannot move checkpoints to {aside}: {error.strerror}") from error
        self._intact = None

    @property
    def busy(self) -> bool:
        return self._writing is not None and not self._writing.done()

    def save(self, checkpoint: Checkpoint) -> "Future[bool]":
        """Write in the background. A failure is logged and counted, and the future says False."""
        self._writing = self._writer.submit(self._write, checkpoint)
        return self._writing

    def _write(self, checkpoint: Checkpoint) -> bool:
        earlier = self._files()
        path = self._folder / f"checkpoint-{max(earlier, default=0) + 1:08}.json"
        try:
            storage.save(path, _KIND, format_version(checkpoint.fit), checkpoint)
        except PiagError as error:
            self.failures += 1
            log.error("%s; earlier checkpoints are kept", error)
            return False
        # A master that was killed while writing has left its draft behind.
        drafts = self._folder.glob(".checkpoint-*.tmp")
        for stale in {*earlier.values(), *drafts, self._folder / _IDENTITY_FILE}:
            if stale != self._intact:
                with suppress(OSError):
                    stale.unlink()
        self._intact, self.saved_at = path, time()
        return True

    def _files(self) -> dict[int, Path]:
        named = ((_FILE_NAME.fullmatch(path.name), path) for path in self._folder.glob("*.json"))
        return {int(match[1]): path for match, path in named if match}

    def _require_same_job(self, checkpoint: Checkpoint, spec: JobSpec, shards: int) -> None:
        differences = list(_differences(checkpoint.fit.spec, spec))
        if len(checkpoint.fingerprints) != shards:
            differences.append(f"it had {len(checkpoint.fingerprints)} shard(s), not {shards}")
        if differences:
            raise InputError(
                f"--state-dir {self._folder} belongs to another job ({'; '.join(differences)}); "
                "give the same options to continue it, or another folder to start a new one"
            )


def _lock(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot use --state-dir {folder}: {error.strerror}") from error
    if not os.access(folder, os.W_OK):
        os.close(descriptor)
        raise InputError(f"cannot use --state-dir {folder}: it is not writable")
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise PiagError(f"another master is using --state-dir {folder}") from None
    except OSError as error:
        log.warning("cannot lock %s (%s); run only one master on it", folder, error.strerror)
    return descriptor


def _differences(before: JobSpec, now: JobSpec) -> Iterator[str]:
    for name, old, new in changed_options(before, now):
        yield f"--{name.replace('_', '-')} was {old!s:.40}, not {new!s:.40}"


def _contradictions(checkpoint: Checkpoint) -> Iterator[str]:
    fit, snapshot = checkpoint.fit, checkpoint.snapshot
    yield from contradictions(fit)
    if sorted(checkpoint.fingerprints) != sorted(fit.shards):
        yield "its fingerprints are not those of its shards"
    if snapshot is not None:
        yield from in_coefficients(snapshot.coefficients, fit.schema)
        for point in snapshot.path:
            yield from in_coefficients(point.coefficients, fit.schema)
        for draft in snapshot.drafts:
            yield from in_coefficients(draft.coefficients, fit.schema)
