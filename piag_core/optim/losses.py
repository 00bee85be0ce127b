"""The first release's table of losses, for programs that read it. See `piag_core.losses`."""

from collections.abc import Callable
from dataclasses import dataclass

from piag_core import losses
from piag_core.arrays import Vector
from piag_core.losses import LossName as LossName
from piag_core.losses.base import TargetKind


@dataclass(frozen=True)
class Loss:
    """Some attributes of a `piag_core.losses.base.Loss`."""

    target: TargetKind
    max_curvature: float | None
    start: Callable[[Vector], Vector]
    curvature: Callable[[Vector], Vector]
    separated_below: float | None = None


LOSSES: dict[LossName, Loss] = {
    name: Loss(loss.target, loss.max_curvature, loss.start, loss.curvature, loss.separated_below)
    for name, loss in losses.LOSSES.items()
}
