"""Which job a master holds, so that a worker left from another one is turned away."""

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass

from piag_core import storage
from piag_core.job.spec import JobSpec

_FREE_TO_CHANGE = ("solver",)
"""Options that change the way, and not the answer."""
_ID_BYTES = 8
"""Enough that no two jobs meet with one id, and short enough to type."""


@dataclass(frozen=True)
class Identity:
    """The fields of the message `JobIdentity`."""

    id: str
    options_digest: str

    @classmethod
    def draw(cls, options_digest: str) -> "Identity":
        return cls(secrets.token_hex(_ID_BYTES), options_digest)

    def is_continued_by(self, job: "Identity", *, has_state: bool) -> bool:
        """Without state a master cannot know its former id, and its options must speak for it."""
        return self.id == job.id or (not has_state and self.options_digest == job.options_digest)


def digest_options(spec: JobSpec, shards: int, code: str | None) -> str:
    """Equal for two commands of which one could continue the other's checkpoint."""
    # Defaults are left out, so that a release which adds an option keeps its workers.
    chosen = [(name, value) for name, _, value in changed_options(JobSpec(), spec)]
    return _digest([shards, code, chosen])


def changed_options(before: object, now: object) -> Iterator[tuple[str, object, object]]:
    """The name and both values of each option that differs, and makes it another job."""
    assert is_dataclass(now)
    for field in fields(now):
        old, new = getattr(before, field.name), getattr(now, field.name)
        if field.name in _FREE_TO_CHANGE or old == new:
            continue
        if is_dataclass(new) and "option" not in field.metadata:
            yield from changed_options(old, new)
        else:
            yield field.name, old, new


def id_from_data(fingerprints: dict[str, str]) -> str:
    """For a checkpoint that has no id. Every master that opens it finds the same."""
    return _digest(sorted(fingerprints.items()))[: 2 * _ID_BYTES]


def _digest(value: object) -> str:
    return hashlib.sha256(storage.to_bytes("job", 1, value)).hexdigest()
