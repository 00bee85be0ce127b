"""What a Hessian costs in crossing from its shard, as told by whoever has the clock."""

from dataclasses import dataclass
from typing import Protocol


class Links(Protocol):
    def quote(self, order: int, shard: int | None = None) -> float:
        """How many gradients take as long as a Hessian of this order does on the shard's link.

        With no shard, that of all behind a barrier. A link that is little known is quoted high,
        and is then measured, at some cost. So ask only about a Hessian that is otherwise wanted.
        """

    def busy_share(self) -> float:
        """How much of the slowest shard's round trip goes into computing."""


@dataclass(frozen=True)
class FreeLinks:
    """Where nothing crosses a network, or the user wants Hessians whatever they cost."""

    is_busy: bool = False

    def quote(self, order: int, shard: int | None = None) -> float:
        return 0.0

    def busy_share(self) -> float:
        return float(self.is_busy)


FREE_LINKS: Links = FreeLinks()
ONE_MACHINE: Links = FreeLinks(is_busy=True)
