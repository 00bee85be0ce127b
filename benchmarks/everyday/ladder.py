"""Finding the loosest rung of a solver's ladder that reaches the target, in few runs."""

from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.judge import TARGET

LONGEST_STRIDE = 8
"""Two decades of tolerance. A longer stride lands on runs that only the cap ends."""


@dataclass(frozen=True)
class Trial:
    """A run from a cold start. One that was stopped has no error."""

    rung: int
    seconds: float
    error: float | None
    account: str = ""
    """What the solver says of its work."""

    @property
    def reached(self) -> bool:
        return self.error is not None and self.error <= TARGET


def loosest(run: Callable[[int], Trial], first: int, rungs: int, cap_seconds: float) -> Trial:
    """The lowest rung from `first` that reaches the target.

    If none does within the cap, this is a run below which all rungs miss, so that its time is a
    lower bound on the solver's.
    """

    def is_enough(trial: Trial) -> bool:
        return trial.reached or trial.error is None

    missed, last, stride = first - 1, run(first), 1
    while not is_enough(last):
        if last.seconds >= cap_seconds or last.rung == rungs - 1:
            return last
        missed, last = last.rung, run(min(last.rung + stride, rungs - 1))
        stride = min(2 * stride, LONGEST_STRIDE)
    while last.rung - missed > 1:
        between = run((missed + last.rung) // 2)
        if between.reached or (between.error is None and not last.reached):
            last = between
        elif between.seconds >= cap_seconds and not last.reached:
            return between
        else:
            missed = between.rung
    return last
