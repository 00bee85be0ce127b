"""A worker's options. How to read its data is the job's business, and comes from the master."""

import re
from dataclasses import dataclass
from pathlib import Path

from piag_core.errors import InputError
from piag_core.options import option, require_at_least
from piag_core.wire.protocol import DATASET_NAME_RULE, MAX_DATASETS, is_dataset_name


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if match is None:
        raise ValueError("write it as I/N, such as 0/3")
    return int(match[1]), int(match[2])


@dataclass(frozen=True)
class ShardSource:
    """What a worker holds."""

    data: tuple[str, ...] = option((), "Files, folders, globs or URLs.")
    part: tuple[int, int] = option(
        (0, 1), "Take only part I of N of the data, counted from 0.", metavar="I/N", parse=_part
    )
    problem: str | None = option(
        None, "Serve your own components in place of data.", metavar="MODULE:NAME"
    )
    threads: int | None = option(
        None, "Threads for each gradient. Default: the CPUs available.", metavar="N"
    )
    dataset: tuple[str, ...] = option(
        (), "A further data set, for a job's --dataset. May be repeated.", metavar="NAME=PATH"
    )

    def __post_init__(self) -> None:
        require_at_least("threads", self.threads, 1)
        index, parts = self.part
        if not 0 <= index < parts:
            raise InputError(f"--part I/N needs I from 0 to N - 1; got {index}/{parts}")
        if len(self.named) >= MAX_DATASETS:
            raise InputError(f"--dataset names more data sets than the limit of {MAX_DATASETS - 1}")
        if (self.data and self.problem) or not (self.data or self.problem or self.dataset):
            raise InputError("give either data files or --problem MODULE:NAME")

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        """The paths of each --dataset. A name that is given twice has both."""
        paths: dict[str, tuple[str, ...]] = {}
        for entry in self.dataset:
            name, _, path = entry.partition("=")
            if not (name and path):
                raise InputError(f"write --dataset as NAME=PATH; got {entry!r}")
            if not is_dataset_name(name):
                raise InputError(f"--dataset {name!r} is not allowed: {DATASET_NAME_RULE}")
            paths[name] = (*paths.get(name, ()), path)
        return paths


@dataclass(frozen=True)
class SiteOptions:
    """What the owner of the rows decides. No job can change it."""

    policy: str | None = option(
        None, "Refuse jobs that would single out a few rows.", metavar="strict|FILE"
    )
    audit_log: Path | None = option(None, "Append what was asked, and what left, as JSON lines.")
    preview: bool = option(
        False, "Print what would leave, and send nothing. It takes the options of a job too."
    )


@dataclass(frozen=True)
class Straggling:
    """A seeded random slowness, for experiments."""

    straggle_fraction: float = option(0.0, "The share of replies that straggle.", metavar="P")
    straggle_factor: float = option(
        10.0, "How many times as long they take, --delay included.", metavar="K"
    )
    straggle_seed: int = option(0, "With the shard's name, decides which replies straggle.")

    def __post_init__(self) -> None:
        require_at_least("straggle-factor", self.straggle_factor, 1)
        if not 0 <= self.straggle_fraction <= 1:
            raise InputError(
                f"--straggle-fraction must be from 0 to 1; got {self.straggle_fraction}"
            )


@dataclass(frozen=True)
class Pace(Straggling):
    """How long each reply is held back: the wait of Algorithm 2."""

    delay: float = option(0.0, "Hold each reply back this long.", metavar="SECONDS")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least("delay", self.delay, 0)
