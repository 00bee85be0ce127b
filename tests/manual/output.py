"""Whether a command printed what the manual shows, as far as that is the same on every run."""

import math
import re
from decimal import Decimal

_NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")
_JOB_ID = re.compile(r"\b(\d+)-[0-9a-f]{6}\b")
_PROGRESS = re.compile(r"warning: (compiling kernels|[a-z_]+: )")
"""Only a first run prints the one, and only a slow machine a job's state."""
_PASSES_ON_A_PATH = re.compile(r"(?<=e-\d\d) \d+\.\d(?=( chosen)?$)")

_TOLERANCES = {
    # Times, counts of steps, and how far inside the tolerance a fit lands are up to the machine.
    "time": math.inf,
    "work": math.inf,
    "certificate": math.inf,
    "objective": 2e-6,
    # A coefficient on the verge of leaving zero may end on either side.
    "non-zero": 0.05,
}
"""Relative, by a line's first word."""
_USUAL_TOLERANCE = 2e-3
"""For other fractions. Other whole numbers must be equal."""


def agrees(shown, printed):
    """A line of the manual that is only `...` stands for any lines."""
    lines = [line for line in _lines(printed) if not _PROGRESS.match(line)]
    return _rest_agrees(_lines(shown), lines)


def _lines(text):
    text = _JOB_ID.sub(r"\1", re.sub("─+", "─", text))
    lines = (" ".join(line.split()) for line in text.splitlines())
    return [_PASSES_ON_A_PATH.sub("", line) for line in lines if line]


def _rest_agrees(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(_rest_agrees(shown[1:], printed[at:]) for at in range(len(printed) + 1))
    return bool(printed) and _same(shown[0], printed[0]) and _rest_agrees(shown[1:], printed[1:])


def _same(shown, printed):
    if _NUMBER.sub("#", shown) != _NUMBER.sub("#", printed):
        return False
    tolerance = _TOLERANCES.get(shown.split()[0])
    pairs = zip(_numbers(shown), _numbers(printed), strict=True)
    return all(_close(wanted, found, tolerance) for wanted, found in pairs)


def _numbers(line):
    return [Decimal(number.replace(",", "")) for number in _NUMBER.findall(line)]


def _close(shown, printed, tolerance):
    if tolerance is None:
        tolerance = 0 if shown == int(shown) and printed == int(printed) else _USUAL_TOLERANCE
    last_place = shown.as_tuple().exponent
    rounding = 1.5 * 10.0**last_place if last_place < 0 else 0
    return tolerance == math.inf or math.isclose(
        shown, printed, rel_tol=tolerance, abs_tol=rounding
    )
