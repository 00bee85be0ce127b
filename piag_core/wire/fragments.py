"""A large message crosses a worker's stream in fragments, so that no ping waits for all of it.

gRPC writes as much as the peer's window allows, which is megabytes, and a ping or its answer waits
in the same buffers. So a fragment leaves only once the last has arrived, and is cut to what the
link has shown that it carries in a short time. On a fast link that soon exceeds every message.
"""

import math
import time
from collections.abc import Callable

from piag_core import limits
from piag_core.wire.protocol import require
from piag_core.wire.v1.worker_pb2 import Fragment, JoinRequest, JoinResponse

_FIRST_BYTES = 2**16
"""Crosses a link of 30 kbit/s within the default time for a ping."""
_LEAST_BYTES = 2**13
"""A smaller fragment would be slow for the link's latency, and not for its size."""
_GROWTH = 4
"""The most that a fragment exceeds the last, since a shaped link lets a short burst through."""
_SHARE_OF_KEEPALIVE = 0.25
"""An eighth of the time for a ping: room for one that grew too much, or a link that slows."""


def fragment_seconds(keepalive: float) -> float:
    """The longest that a fragment should take, for a side that pings this often."""
    return _SHARE_OF_KEEPALIVE * keepalive


class Cutter:
    """The sending end. Until `agree`, it leaves every message whole."""

    def __init__(
        self,
        envelope: type[JoinRequest | JoinResponse],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._envelope, self._clock = envelope, clock
        self._seconds = 0.0
        self._size = math.inf
        self._rest = memoryview(b"")
        self._sent_at = 0.0

    def agree(self, own_seconds: float, peers_seconds: float) -> None:
        """Take each side's `fragment_seconds`, which is 0 if it knows no fragments."""
        require(peers_seconds >= 0, "the time for a fragment is negative or NaN")
        self._seconds = min(own_seconds, peers_seconds)
        self._size = _FIRST_BYTES if self._seconds else math.inf

    def begin(self, message: bytes) -> bytes:
        """What to send for this message: itself, or its first fragment."""
        if len(message) <= self._size:
            return message
        self._rest = memoryview(message)
        return self._cut()

    def proceed(self) -> bytes:
        """The next fragment, now that the peer has the last."""
        require(self._rest, "the receipt is for no fragment")
        took = max(self._clock() - self._sent_at, self._seconds / _GROWTH)
        self._size = max(self._size * self._seconds / took, _LEAST_BYTES)
        return self._cut()

    def _cut(self) -> bytes:
        size = int(self._size)
        data, rest = bytes(self._rest[:size]), self._rest[size:]
        # Even an empty view would keep the whole message in memory.
        self._rest, self._sent_at = rest or memoryview(b""), self._clock()
        return self._envelope(fragment=Fragment(data=data, last=not rest)).SerializeToString()


class Joiner:
    """The receiving end."""

    def __init__(self) -> None:
        self._so_far = bytearray()

    def add(self, fragment: Fragment) -> bytes | None:
        """The message, if this is its last fragment. Otherwise the sender awaits a receipt."""
        data = fragment.data
        require(data, "a fragment is empty")
        require(len(self._so_far) + len(data) <= limits.MAX_MESSAGE_BYTES, "a message is too long")
        self._so_far += data
        if not fragment.last:
            return None
        message, self._so_far = bytes(self._so_far), bytearray()
        return message
