"""How long one shard's link takes over a reply, with its latency told apart from its bandwidth.

Sizes count the numbers that were asked for. Zeros are not sent, so a sparse Hessian shows as a fast
link. Replies of one size cannot tell a far link from a narrow one, and are taken for the narrow.
"""

from collections import deque
from statistics import median_low

REACH = 16
"""Latency is taken off a reply's time only to forecast one of at most this many times its size.
Any further, and jitter or a shaped link's burst would pass for bandwidth."""
_UNKNOWN_NUMBER_SECONDS, _UNKNOWN_GRADIENT_SECONDS = 32e-6, 0.03
"""Until it is measured, a link is a poor one between cities: 2 Mbit/s, and 30 ms there and back."""
_SECONDS_ON_TRUST = 0.5
"""Hessians that have taken this long make way for one gradient, to be measured against. Sooner,
that would cost a far shard a step of a fit that has only a few."""
_FAST_NUMBER_SECONDS = 0.25e-6
"""256 Mbit/s. A shard's own `hessian_cost` allows for sending at such a speed."""
_GRADIENTS_KEPT = 9
"""Enough for their median to pass over a few pauses."""
_HESSIANS_KEPT = 2
"""One slow reply may have met a pause. After two, the link has slowed."""


def triangle(order: int) -> int:
    """The numbers in a Hessian."""
    return order * (order + 1) // 2


class LinkSpeed:
    """A reply's *transit* is its round trip, less the time that the shard spent computing."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self._round_trips: deque[float] = deque(maxlen=_GRADIENTS_KEPT)
        self._transits: deque[float] = deque(maxlen=_GRADIENTS_KEPT)
        self._hessians: deque[tuple[int, float]] = deque(maxlen=_HESSIANS_KEPT)
        self._hessian_seconds = 0.0

    def note_gradient(self, round_trip: float, transit: float) -> None:
        self._round_trips.append(round_trip)
        self._transits.append(transit)

    def note_hessian(self, order: int, transit: float) -> None:
        self._hessians.append((triangle(order), transit))
        self._hessian_seconds += transit

    @property
    def gradient_seconds(self) -> float:
        if self._round_trips:
            return median_low(self._round_trips)
        return _UNKNOWN_GRADIENT_SECONDS if self._hessian_seconds < _SECONDS_ON_TRUST else 0.0

    @property
    def gradient_transit(self) -> float:
        return min(self._transits, default=0.0)

    @property
    def busy_share(self) -> float:
        """Of a gradient's round trip, the part that is not transit; none until one is timed."""
        if not (self._transits and self.gradient_seconds):
            return 0.0
        return 1 - median_low(self._transits) / self.gradient_seconds

    @property
    def largest(self) -> int:
        """The numbers in the largest recent Hessian, or else in a gradient."""
        return max((size for size, _ in self._hessians), default=self.dimension)

    @property
    def lacks_gradient(self) -> bool:
        """Whether a plain gradient is the reply that would now tell most."""
        return bool(self._hessians) and not self._transits

    def seconds(self, order: int) -> float:
        """About the most that a Hessian adds to a transit, beyond what it would on a fast link."""
        wanted = triangle(min(order, self.dimension))
        if not wanted:
            return 0.0
        rates = [
            (transit - self.gradient_transit) / size
            if wanted <= REACH * size
            else transit / (size + self.dimension)
            for size, transit in self._hessians
        ]
        if self._transits:
            rates.append(self.gradient_transit / self.dimension)
        return wanted * max(min(rates, default=_UNKNOWN_NUMBER_SECONDS) - _FAST_NUMBER_SECONDS, 0.0)
