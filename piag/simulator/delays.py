"""How long each reply takes. A model holds no state, so one can serve many runs alike."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Protocol, TypeVar

import numpy as np

from piag_core.errors import InputError
from piag_core.trace import read_trace

T = TypeVar("T")


class Delays(Protocol):
    """A delay model."""

    def round_trips(self, shard: int, name: str) -> Iterator[float]:
        """The seconds from each of a shard's requests to its reply, without end."""


@dataclass(frozen=True)
class RandomWorker:
    """Each reply comes from a worker drawn uniformly at random, as in the paper's toy problem.

    That is what equal exponential round trips give, since they have no memory.
    """

    seconds: float = 1.0
    """The mean round trip."""
    seed: int = 0

    def round_trips(self, shard: int, name: str) -> Iterator[float]:
        generator = np.random.default_rng([self.seed, shard])
        while True:
            yield self.seconds * generator.exponential()


@dataclass(frozen=True)
class FixedLatency:
    """The same round trip every time: one for all shards, or one for each by name."""

    seconds: float | Mapping[str, float] = 1.0

    def round_trips(self, shard: int, name: str) -> Iterator[float]:
        seconds = self.seconds
        return itertools.repeat(_of(name, seconds) if isinstance(seconds, Mapping) else seconds)


@dataclass(frozen=True)
class RandomPauses:
    """A random `fraction` of the replies takes `factor` times as long as under `usual`."""

    fraction: float = 0.1
    factor: float = 10.0
    usual: Delays = FixedLatency()
    seed: int = 0

    def round_trips(self, shard: int, name: str) -> Iterator[float]:
        # The last entry keeps these draws apart from those of `usual` under the same seed.
        generator = np.random.default_rng([self.seed, shard, 1])
        for seconds in self.usual.round_trips(shard, name):
            yield seconds * (self.factor if generator.random() < self.fraction else 1)


@dataclass(frozen=True)
class Recorded:
    """Each shard's given round trips, in order, and then again from the first."""

    seconds: Mapping[str, Sequence[float]]

    @classmethod
    def from_trace(cls, path: str | PathLike[str]) -> "Recorded":
        """Take as round trips the times between the steps that used each shard's replies."""
        replies = read_trace(path).replies
        return cls({name: np.diff(own.time, prepend=0).tolist() for name, own in replies.items()})

    def round_trips(self, shard: int, name: str) -> Iterator[float]:
        return itertools.cycle(_of(name, self.seconds))


def _of(name: str, by_name: Mapping[str, T]) -> T:
    if name not in by_name:
        raise InputError(f"the delay model has no shard {name!r}, only {list(by_name)}")
    return by_name[name]
