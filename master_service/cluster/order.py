"""What a cluster is asked to do. An order is data alone: it names no code and no path."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

from piag_core import storage
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.job.spec import JobSpec
from piag_core.model.consistency import contradictions
from piag_core.wire import protocol

SCORES_KIND, SCORES_VERSION = "scores", 1
"""Of the document that answers an order which has `scored`."""
_KIND, _VERSION = "order", 1
_LONGEST_VALUE = 40
"""Characters of an option in `command`. A bound for each feature may run to megabytes."""
_MAX_COUNT = 10_000
"""Of folds, or of a path's points. Each is allocated for before a job can be cancelled, so a slip
of the finger would take the memory of every worker, or of the master."""


@dataclass(frozen=True, eq=False)
class Order:
    spec: JobSpec = field(default_factory=JobSpec)
    dataset: str = ""
    only: tuple[str, ...] = ()
    """The shards to use; empty for all."""
    warm_start: Fit | None = None
    scored: Fit | None = None
    """Score this model, on rows read as `spec.reading` says, and fit none."""
    any_classes: bool = False
    """Take the multinomial loss in place of the logistic if there are more than two classes."""
    trace: bool = False

    def __post_init__(self) -> None:
        if not protocol.is_dataset_name(self.dataset):
            raise InputError(
                f"--dataset {self.dataset!r} is not allowed: {protocol.DATASET_NAME_RULE}. "
                "It is a name that the workers were given, and not a path"
            )
        for name in self.only:
            if not protocol.SHARD_NAME.fullmatch(name):
                raise InputError(f"--only {name!r} is not allowed: {protocol.SHARD_NAME_RULE}")
        for flag, count in (("cv", self.spec.selection.cv), ("path", self.spec.selection.path)):
            if count > _MAX_COUNT:
                raise InputError(f"--{flag} must be at most {_MAX_COUNT} on a cluster; got {count}")
        for fit in filter(None, (self.warm_start, self.scored)):
            for cause in contradictions(fit):
                raise InputError(f"the job's model is damaged: {cause}")

    def command(self) -> str:
        """Its options, about as they would be typed."""
        options = replace(self, scored=None, any_classes=False)
        flags = (_typed(name, value) for name, value in _chosen(options, Order()))
        return " ".join(["score", *flags] if self.scored else flags)

    def to_bytes(self) -> bytes:
        uses = tuple(name for name, _ in _chosen(self, Order()))
        return storage.to_bytes(_KIND, _VERSION, _Document(self, uses))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Order":
        document = storage.from_bytes(data, _KIND, _Document, _VERSION, source="the job")
        known = {name for name, _, _ in _options(cls(), cls())}
        for name in set(document.uses) - known:
            raise InputError(f"the master does not know {_flag(name[:64])}; upgrade piag there")
        return document.order


@dataclass(frozen=True)
class _Document:
    order: Order
    uses: tuple[str, ...] = ()
    """The options that are not at their defaults. An older master would skip one that is new."""


def _options(given: Any, default: Any) -> Iterator[tuple[str, object, object]]:
    for each in fields(given):
        value, usual = getattr(given, each.name), getattr(default, each.name)
        if is_dataclass(usual):
            yield from _options(value, usual)
        else:
            yield each.name, value, usual


def _chosen(given: Order, default: Order) -> Iterator[tuple[str, object]]:
    return ((name, value) for name, value, usual in _options(given, default) if value != usual)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _typed(name: str, value: object) -> str:
    if isinstance(value, bool | Fit):
        return _flag(name if value else f"no_{name}")
    if isinstance(value, dict):
        value = tuple(f"{key}={entry}" for key, entry in value.items())
    if isinstance(value, tuple):
        value = ",".join("" if entry is None else str(entry) for entry in value[:_LONGEST_VALUE])
    text = f"{value:g}" if isinstance(value, float) else str(value)
    shown = text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
    return f"{_flag(name)} {shlex.quote(shown)}"
