"""Which shards a job must have. A model never lacks one of them without saying so."""

import logging
import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import grpc

from master_service.seats import Offer, Refusal
from piag_core import limits, storage
from piag_core.data.spelling import quote_some
from piag_core.errors import InputError, PiagError

_KIND, _VERSION = "cluster", 1

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Record:
    shards: int
    """The master's --shards. A master that is given another starts afresh."""
    size: int
    names: tuple[str, ...] = ()


class Membership:
    """A job waits for `size` shards. That grows when more are here at once, and falls by `retire`.

    So a further site is added by its coming, and one that comes while another is away stands in
    for it.
    """

    def __init__(self, shards: int, path: Path) -> None:
        self._path = path
        self._lock, self._saving = threading.Lock(), threading.Lock()
        kept = storage.load(path, _KIND, _Record, _VERSION) if path.exists() else None
        self.is_renewed = kept is not None and kept.shards != shards
        """The former master had another --shards, so its sites count no longer."""
        self._saved = self._record = (
            _Record(shards, shards) if not kept or self.is_renewed else kept
        )

    @property
    def size(self) -> int:
        return self._record.size

    @property
    def names(self) -> tuple[str, ...]:
        return self._record.names

    def note(self, present: Collection[str]) -> None:
        """These shards are all here at this moment."""
        with self._lock:
            names = {*self.names, *present}
            if len(names) > limits.MAX_SHARDS:
                reason = f"the cluster has its limit of {limits.MAX_SHARDS} shards; retire some"
                raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, reason)
            if len(present) > self.size:
                log.warning("the cluster has grown: jobs now wait for %d shards", len(present))
            self._set(max(self.size, len(present)), names)

    def retire(self, name: str, present: Collection[str]) -> None:
        with self._lock:
            if name not in self.names:
                raise self._unknown(name)
            if name in present:
                raise InputError(f"shard {name} has a worker; stop that first")
            self._set(max(self.size - 1, len(present), 1), set(self.names) - {name})
        self.save()

    def check(self, only: Sequence[str]) -> None:
        """Refuse a name that is none of the shards', unless some have yet to say theirs."""
        for name in only:
            if name not in self.names and len(self.names) >= self.size:
                raise self._unknown(name)

    def missing(self, only: Sequence[str], settings: str, present: Mapping[str, Offer]) -> str:
        """What a job must wait for, in words; empty if it can start."""
        away = [name for name in only or self.names if name not in present]
        unseen = 0 if only else self.size - len(self.names)
        if (away and only) or (not only and len(present) < self.size):
            parts = [_listed(away)] if away else []
            parts += [f"{unseen} of {self.size} shard(s) to connect"] if unseen > 0 else []
            return " and ".join(parts)
        behind = [name for name in only or present if not present[name].follows(settings)]
        return f"{_listed(behind)} to take up the edited job file" if behind else ""

    def take(self, only: Sequence[str], present: Collection[str]) -> tuple[list[str], list[str]]:
        """The shards of a job that can start, and the warnings that its model must carry."""
        chosen = sorted(set(only or present))
        others = [name for name in self.names if name not in chosen]
        if only and (others or len(chosen) < self.size):
            lacking = _listed(others) if others else "the shards that have yet to connect"
            return chosen, [f"--only: these are the rows of {_listed(chosen)}, without {lacking}"]
        if others:
            note = f"these rows are without {_listed(others)}, which the cluster once had"
            return chosen, [f"{note}; `piag retire` forgets a shard that has gone for good"]
        return chosen, []

    def save(self) -> None:
        with self._saving:
            if (record := self._record) == self._saved:
                return
            self._saved = record
            try:
                storage.save(self._path, _KIND, _VERSION, record)
            except PiagError as error:
                log.error("%s; a restart would forget which shards have come and gone", error)

    def _set(self, size: int, names: Collection[str]) -> None:
        self._record = _Record(self._record.shards, size, tuple(sorted(names)))

    def _unknown(self, name: str) -> InputError:
        known = quote_some(self.names) if self.names else "none so far"
        return InputError(f"the cluster has no shard {name[:64]!r}; it has {known}")


def _listed(names: Sequence[str]) -> str:
    return f"shard{'s' * (len(names) > 1)} {', '.join(names)}"
