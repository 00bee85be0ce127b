"""What can go wrong in a simulated run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from piag_core.errors import InputError

FaultKind: TypeAlias = Literal["worker_crash", "master_crash", "pause", "duplicate"]


@dataclass(frozen=True)
class Fault:
    """One event, at the simulated time `at`.

    worker_crash  The shard's work is lost. After `seconds` it is back, and is asked again.
    master_crash  All but the last checkpoint is lost. After `seconds` a new master resumes.
    pause         The shard's reply is held for `seconds`, and then arrives.
    duplicate     The shard's latest reply arrives once more, `seconds` later.
    """

    kind: FaultKind
    at: float
    seconds: float
    shard: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in get_args(FaultKind):
            raise InputError(f"a fault is one of {get_args(FaultKind)}; got {self.kind!r}")
        if (self.shard is None) != (self.kind == "master_crash"):
            raise InputError("every fault but a master_crash names one shard")


def random_faults(shards: Sequence[str], count: int, until: float, seed: int = 0) -> list[Fault]:
    """Faults of every kind at random times before `until`, each lasting a random part of that."""
    generator, kinds = np.random.default_rng(seed), get_args(FaultKind)
    faults = []
    for at in np.sort(generator.uniform(0, until, count)).tolist():
        kind = kinds[generator.integers(len(kinds))]
        shard = None if kind == "master_crash" else str(generator.choice(shards))
        faults.append(Fault(kind, at, generator.exponential(until / count), shard))
    return faults
