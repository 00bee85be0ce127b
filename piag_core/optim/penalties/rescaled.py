"""A penalty after a change of scale in each variable."""

from dataclasses import dataclass, replace

from piag_core.arrays import Indices, Vector
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.outline import Outline


@dataclass(frozen=True, eq=False)
class Rescaled(Penalty):
    """h(u / scale)."""

    inner: Penalty
    scale: Vector

    def value(self, x: Vector) -> float:
        return self.inner.value(x / self.scale)

    def prox(self, v: Vector, step: float | Vector) -> Vector:
        return self.scale * self.inner.prox(v / self.scale, step / self.scale**2)

    def conjugate(self, v: Vector) -> tuple[float, float] | None:
        return self.inner.conjugate(v * self.scale)

    def free(self) -> Indices:
        return self.inner.free()

    def outline(self) -> Outline | None:
        if (inner := self.inner.outline()) is None:
            return None
        tie = inner.tie and replace(inner.tie, weights=inner.tie.weights / self.scale)
        return Outline(inner.terms.rescaled(self.scale), tie)


def rescaled(penalty: Penalty, scale: Vector) -> Penalty:
    """The penalty as a function of u = scale·x. A separable one stays separable."""
    return penalty.rescaled(scale) if isinstance(penalty, ElasticNet) else Rescaled(penalty, scale)
