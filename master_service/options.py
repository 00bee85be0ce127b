"""The master's options that are not part of the job."""

from dataclasses import dataclass
from pathlib import Path

from piag_core import limits
from piag_core.errors import InputError
from piag_core.options import option, require_at_least


@dataclass(frozen=True)
class RecoveryOptions:
    state_dir: Path | None = option(
        None, "Keep checkpoints here, and continue from them.", metavar="DIR"
    )
    checkpoint_interval: float = option(10.0, "The time between checkpoints.", metavar="SECONDS")
    deadline: float = option(
        600.0, "Stop after waiting this long for a missing shard; inf for never.", metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        require_at_least("checkpoint-interval", self.checkpoint_interval, 0)
        if not self.deadline > 0:
            raise InputError(f"--deadline must be above 0; got {self.deadline!r}")


def require_shards(shards: int) -> None:
    if not 1 <= shards <= limits.MAX_SHARDS:
        raise InputError(f"--shards must be from 1 to {limits.MAX_SHARDS}; got {shards}")
