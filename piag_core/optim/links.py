"""What a Hessian costs in crossing from its shard, as told by whoever has the clock."""

from typing import Protocol


class Links(Protocol):
    def quote(self, order: int, shard: int | None = None) -> float:
        """How many gradients take as long as a Hessian of this order does on the shard's link.

        With no shard, that of all behind a barrier. A link that is little known is quoted high,
        and is then measured, at some cost. So ask only about a Hessian that is otherwise wanted.
        """


class FreeLinks:
    """Where nothing crosses a network, or the user wants Hessians whatever they cost."""

    def quote(self, order: int, shard: int | None = None) -> float:
        return 0.0


FREE_LINKS: Links = FreeLinks()
