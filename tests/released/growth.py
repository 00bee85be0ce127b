"""Comparing two JSON values, of which the later may only have gained keys."""

import math

ROUNDING = 1e-12
"""Relative. A later version may add up the same numbers in another order."""


def losses(before, after, rounding=ROUNDING, where=""):
    """A line for each thing in `before` that `after` lacks or has changed."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key, value in before.items():
            if key in after:
                yield from losses(value, after[key], rounding, f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for index, pair in enumerate(zip(before, after, strict=True)):
            yield from losses(*pair, rounding, f"{where}/{index}")
    elif before != after and not _are_close(before, after, rounding):
        yield f"{where} was {before!r:.200}, and is {after!r:.200}"


def assert_nothing_lost(before, after, rounding=ROUNDING):
    assert before, "there is nothing to compare"
    lost = list(losses(before, after, rounding))
    assert not lost, "\n".join(lost)


def _are_close(before, after, rounding):
    floats = isinstance(before, float) and isinstance(after, float)
    return floats and math.isclose(before, after, rel_tol=rounding)
