"""How the data that a model predicts is read."""

from collections.abc import Collection
from dataclasses import replace

from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.job.result import Fit

_AS_IN_THE_FIT = ("label", "weight", "offset", "ignore", "missing")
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
    return replace(reading, **inherited, formula=fitted)
