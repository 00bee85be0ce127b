"""Finding the fewest iterations with which a peer reaches the target, in few runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchmarks.judge import TARGET

_MOST_ITERATIONS = 100_000
_RESOLUTION = 0.02
"""Iteration counts that differ by less are within the noise of their times."""


@dataclass(frozen=True)
class Attempt:
    """A judged run from a cold start."""

    iterations: int
    seconds: float
    error: float
    history: Sequence[float] = ()
    """The errors after 1, 2, ... iterations, by the peer's own account."""

    @property
    def reached(self) -> bool:
        return self.error <= TARGET


def loosest(attempt: Callable[[int], Attempt], cap_seconds: float, guess: int = 0) -> Attempt:
    """The shortest run that reaches the target, or else one that used up the cap and did not.

    The time of the latter is a lower bound on the peer's.
    """
    missed, last = None, attempt(1)
    while not last.reached:
        if last.seconds >= cap_seconds or last.iterations >= _MOST_ITERATIONS:
            return last
        missed, last = last, attempt(_more(last, cap_seconds, guess))
    if enough := _enough_by_history(last):
        shorter = last if enough == last.iterations else attempt(enough)
        if shorter.reached:
            return shorter
        missed = shorter
    while missed and last.iterations - missed.iterations > max(1, _RESOLUTION * last.iterations):
        between = attempt(_between(missed, last))
        missed, last = (missed, between) if between.reached else (between, last)
    return last


def _more(missed: Attempt, cap_seconds: float, guess: int) -> int:
    made = missed.iterations
    wanted = min(4 * made, max(guess, 1.3 * made)) if guess else 4 * made
    if not guess and missed.seconds > cap_seconds / 50:
        wanted = 1.5 * made  # Some peers' later iterations take far longer than their first.
    return math.ceil(min(wanted, made * 1.2 * cap_seconds / missed.seconds))


def _enough_by_history(reached: Attempt) -> int | None:
    """A history counts only if its end agrees with the judge."""
    if not reached.history or abs(reached.history[-1] - reached.error) > TARGET / 100:
        return None
    return next((k for k, error in enumerate(reached.history, 1) if error <= TARGET), None)


def _between(missed: Attempt, reached: Attempt) -> int:
    """Where an error that falls geometrically meets the target, kept away from the two ends."""
    share = math.log(missed.error / TARGET) / math.log(missed.error / max(reached.error, 1e-12))
    width = reached.iterations - missed.iterations
    return missed.iterations + min(max(round(width * min(max(share, 0.2), 0.8)), 1), width - 1)
