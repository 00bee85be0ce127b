"""How a coordinator reaches its shards: over gRPC, on threads, or in the simulator."""

from typing import Protocol, TypeAlias

from piag_core.data.description import Description
from piag_core.optim.exchange import Report, Request
from piag_core.shard import Plan, Profile

Arrival: TypeAlias = tuple[Report, float] | None
"""A report with the time at which it came, or None when anything else has changed."""


class Transport(Protocol):
    """It sends, receives, and says who is missing. A shard that returns is asked again."""

    def descriptions(self) -> dict[str, Description] | None:
        """Every shard's, once all are in. Their order numbers the shards."""

    def announce(self, plan: Plan) -> None:
        """Hand every shard the plan."""

    def profiles(self) -> list[Profile] | None:
        """Every shard's answer to the plan, once all are in."""

    def ask(self, request: Request) -> None:
        """Send a request to a shard that has none open; if it keeps failing, its `first_order`."""

    def receive(self, timeout: float) -> list[Arrival]:
        """Wait at most this long, which may be for ever, and take all that has arrived."""

    def missing(self) -> str:
        """The shards that have no worker, in words; empty if there are none."""
