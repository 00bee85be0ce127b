"""Times each shard's replies, and so tells a method what a Hessian would cost on its link.

When a Hessian is quoted and then not asked for, the link may only be too little known. The shard's
next request then also asks for a *sample*: a small block of the Hessian, which is timed and thrown
away. The method sees nothing of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from piag_core.arrays import Indices
from piag_core.coordination.link_speed import REACH, LinkSpeed, triangle
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import Gradient, Hessian
from piag_core.shard import Plan, Profile

_FIRST_ALLOWANCE = 8.0
"""In gradients: samples may at first take as long as a Hessian that counts as cheap."""
_ALLOWANCE_A_GRADIENT = 1 / 16
"""Later ones slow a shard by at most this share. They notice a link that has recovered."""
_LEAST_CHARGE = 1.0
"""In gradients. However fast it crosses, a sample is another pass over the rows."""
_SHRINKAGE = 0.75
"""Of the order, from one size of sample to the next: about half the numbers."""


@dataclass
class _Link:
    speed: LinkSpeed
    quoted: int = 0
    """The order of the Hessian that was quoted since the last request, if any was."""
    allowance: float = _FIRST_ALLOWANCE
    """The gradients' worth of time that is left for samples."""
    asked_at: float = 0.0
    is_sampling: bool = False
    is_narrow: bool = False
    """The open request covers only some columns, so its time is not that of a gradient."""

    def charge(self, transit: float) -> None:
        """Pay for a sample, unless there is no gradient yet to measure it in."""
        speed = self.speed
        if not speed.lacks_gradient:
            spent = _in_gradients(transit - speed.gradient_transit, speed.gradient_seconds)
            # A worker that was away must not leave a debt that rules out all later samples.
            self.allowance = max(self.allowance - max(spent, _LEAST_CHARGE), 0.0)

    def sample_order(self) -> int:
        """Of the largest sample that the allowance covers, or 0 if that would tell nothing new."""
        speed = self.speed
        if not self.quoted or self.allowance < _LEAST_CHARGE:
            return 0
        if speed.lacks_gradient or not speed.seconds(self.quoted):
            return 0
        order = math.ceil(self.quoted / math.sqrt(REACH))
        # A size is repeated only after a plain gradient, whose time may be what is out of date.
        least = speed.largest + 1 if self.is_sampling else min(triangle(order), speed.largest)
        while triangle(order) >= least:
            if speed.seconds(order) <= self.allowance * speed.gradient_seconds:
                return order
            order = int(_SHRINKAGE * order)
        return 0


class LinkMeter:
    """The `Links` of a job. Every request, and the first report on it, must pass through."""

    def __init__(self, plan: Plan, profiles: Sequence[Profile]) -> None:
        self._n_outputs = plan.schema.n_outputs
        self._links = [_Link(LinkSpeed(plan.dimension(len(each.columns)))) for each in profiles]

    def quote(self, order: int, shard: int | None = None) -> float:
        links = self._links if shard is None else [self._links[shard]]
        for link in links:
            link.quoted = min(order, link.speed.dimension)
        seconds = max(link.speed.seconds(order) for link in links)
        return _in_gradients(seconds, max(link.speed.gradient_seconds for link in links))

    def asked(self, request: Request, now: float) -> Request:
        """What to send for this request."""
        link = self._links[request.shard]
        order = link.sample_order() if isinstance(request.query, Gradient) else 0
        order = min(order, len(request.point))
        link.quoted, link.asked_at, link.is_sampling = 0, now, order > 0
        link.is_narrow = request.columns is not None
        if not link.is_sampling:
            return request
        return replace(request, query=Hessian(self._spread(order, len(request.point))))

    def answered(self, report: Report, now: float) -> Report:
        """What the method should hear of this report."""
        link = self._links[report.shard]
        speed, round_trip = link.speed, now - link.asked_at
        transit = max(round_trip - report.compute_seconds, 0.0)
        if report.hessian is not None and len(report.hessian):
            speed.note_hessian(len(report.hessian), transit)
        elif report.products is None and not report.information and math.isfinite(report.loss):
            if not link.is_narrow:
                speed.note_gradient(round_trip, transit)
            link.allowance += _ALLOWANCE_A_GRADIENT
        if not link.is_sampling:
            return report
        link.charge(transit)
        return replace(report, hessian=None)

    def _spread(self, order: int, dimension: int) -> Indices:
        """Whole columns, which a shard forms anyway, from all over, to be as sparse as the rest."""
        outputs = self._n_outputs
        count = math.ceil(order / outputs)
        columns = np.arange(count) * (dimension // outputs) // count
        return (columns[:, None] * outputs + np.arange(outputs)).ravel()


def _in_gradients(seconds: float, gradient_seconds: float) -> float:
    if seconds <= 0:
        return 0.0
    return seconds / gradient_seconds if gradient_seconds > 0 else math.inf
