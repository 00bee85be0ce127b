"""A penalty on some of the coordinates, beside separable terms on the others."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.outline import Outline, Tie


@dataclass(frozen=True, eq=False)
class Partial(Penalty):
    """`inner` on the coordinates `inside`, and `outer` on the rest, such as the intercepts."""

    inner: Penalty
    inside: Indices
    outer: ElasticNet

    @cached_property
    def dimension(self) -> int:
        return len(self.inside) + len(self.outer.l1)

    @cached_property
    def outside(self) -> Indices:
        return np.delete(np.arange(self.dimension), self.inside)

    def join(self, inside: Vector | float, outside: Vector | float) -> Vector:
        """One vector from its two parts."""
        whole = np.empty(self.dimension)
        whole[self.inside], whole[self.outside] = inside, outside
        return whole

    def value(self, x: Vector) -> float:
        return self.inner.value(x[self.inside]) + self.outer.value(x[self.outside])

    def prox(self, v: Vector, step: float | Vector) -> Vector:
        steps = np.broadcast_to(step, v.shape)
        return self.join(
            self.inner.prox(v[self.inside], steps[self.inside]),
            self.outer.prox(v[self.outside], steps[self.outside]),
        )

    def conjugate(self, v: Vector) -> tuple[float, float] | None:
        inner = self.inner.conjugate(v[self.inside])
        outer = self.outer.conjugate(v[self.outside])
        if inner is None or outer is None:
            return None
        theta = min(inner[0], outer[0])
        if inner[0] > theta:
            inner = self.inner.conjugate(theta * v[self.inside]) or inner
        if outer[0] > theta:
            outer = self.outer.conjugate(theta * v[self.outside]) or outer
        return theta, inner[1] + outer[1]

    def free(self) -> Indices:
        return np.union1d(self.inside[self.inner.free()], self.outside[self.outer.free()])

    def outline(self) -> Outline | None:
        if (inner := self.inner.outline()) is None:
            return None
        parts = (
            self.join(getattr(inner.terms, field.name), getattr(self.outer, field.name))
            for field in fields(ElasticNet)
        )
        if (tie := inner.tie) is not None:
            group = None
            if tie.group is not None:
                group = np.full(self.dimension, -1)
                group[self.inside] = tie.group
            tie = Tie(tie.kind, self.join(tie.weights, 0.0), group)
        return Outline(ElasticNet(*parts), tie)

    def split_ridge(self) -> tuple["Partial", Vector]:
        inner, inner_ridge = self.inner.split_ridge()
        outer, outer_ridge = self.outer.split_ridge()
        return replace(self, inner=inner, outer=outer), self.join(inner_ridge, outer_ridge)
