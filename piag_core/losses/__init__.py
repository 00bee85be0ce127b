"""The losses, one to a file. docs/new-loss.md says how to add one."""

from dataclasses import Field, fields
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal, TypeAlias

from piag_core.losses.base import Loss
from piag_core.source_digest import source_digest

_REGISTERED = (
    "logistic:Logistic",
    "squared:Squared",
    "squared_hinge:SquaredHinge",
    "huber:Huber",
    "poisson:Poisson",
    "multinomial:Multinomial",
    "gamma:Gamma",
    "tweedie:Tweedie",
    "negative_binomial:NegativeBinomial",
)

# Kernels are compiled long after this import, and must be cached under the sources that it saw.
source_digest(Path(__file__).parent)

LOSSES: dict[str, Loss] = {
    loss.name: loss for loss in (resolve_name(f"{__name__}.{home}")() for home in _REGISTERED)
}
"""Each with its parameter at the default."""

PARAMETERS: dict[str, Field[float]] = {
    parameter.name: parameter for loss in LOSSES.values() for parameter in fields(loss)
}

if TYPE_CHECKING:
    LossName: TypeAlias = str
else:
    # The command line and the readers of files and messages take their choices from this type.
    LossName = Literal[tuple(LOSSES)]
