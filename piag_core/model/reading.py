"""How the data that a model predicts is read."""

from collections.abc import Collection
from dataclasses import replace

from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.job.result import Fit

UNNAMED_OFFSET = "(offset)"
"""The `offset` of a model that was given the offsets themselves, and no column's name."""

_OF_CELLS = ("missing", "missing_markers", "numeric", "partition_columns")
_AS_IN_THE_FIT = ("label", "weight", "offset", "ignore", *_OF_CELLS)
"""The reading options that concern the columns, and not one file's way of writing them."""


def as_fitted(reading: ReadOptions, fit: Fit, given: Collection[str]) -> ReadOptions:
    """`reading`, with the fit's choice of columns wherever it has only its default.

    `given` names the options that the user set, which stay even at their defaults.
    """
    fitted = fit.spec.reading.formula
    if reading.formula not in (None, fitted):
        has = f"the formula {fitted}" if fitted else "no formula"
        raise InputError(f"the model has {has}, and reads data as it was fitted; give no formula")
    default = ReadOptions()
    inherited = {
        name: getattr(fit.spec.reading, name)
        for name in _AS_IN_THE_FIT
        if name not in given and getattr(reading, name) == getattr(default, name)
    }
    if inherited.get("offset") == UNNAMED_OFFSET:
        raise InputError(
            "the model was fitted with an offset, and does not know which column holds it; name "
            "that with --offset, or save the estimator with offset='COLUMN', or offset=0 for none"
        )
    return replace(reading, **inherited, formula=fitted)


def for_frames(fit: Fit, *, with_offset: bool) -> ReadOptions:
    """The options that read a frame's features, and perhaps its offset, as the fit did."""
    fitted = fit.spec.reading
    options = ReadOptions(**{name: getattr(fitted, name) for name in _OF_CELLS})
    if not with_offset:
        return options
    formula = fitted.formula and replace(fitted.formula, response=None)
    return replace(options, formula=formula, offset=fitted.offset)
