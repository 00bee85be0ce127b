"""A standing cluster's own options."""

from dataclasses import dataclass

from piag_core.options import option, require_at_least


@dataclass(frozen=True)
class QueueOptions:
    max_queue: int = option(100, "Refuse a job while this many wait behind the first.")
    max_history: int = option(100, "Keep this many ended jobs, with their models.")

    def __post_init__(self) -> None:
        require_at_least("max-queue", self.max_queue, 0)
        require_at_least("max-history", self.max_history, 1)
