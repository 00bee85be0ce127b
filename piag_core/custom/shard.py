"""A worker's part of a custom problem: the set N_w of Algorithm 2."""

import hashlib
import math

import numpy as np

from piag_core.arrays import Vector
from piag_core.custom.loading import describe_error
from piag_core.custom.problem import CustomProblem
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.optim.exchange import Report, Request
from piag_core.shard import Plan, Profile

_HUGE = 1e150
"""A gradient this large counts as an overflow, because the master must square it."""


class CustomShard:
    """The i-th of n runs of consecutive components, counted from 0. It is a `Shard`."""

    def __init__(self, problem: CustomProblem, part: tuple[int, int] = (0, 1)) -> None:
        (index, parts), count = part, len(problem.components)
        self._problem = problem
        self._held = range(index * count // parts, (index + 1) * count // parts)

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        # The components are opaque, so they are known by what they give at the start, in single
        # precision, on which two machines agree.
        with np.errstate(over="ignore"):
            evidence = np.append(*self._sum(self._problem.start)).astype(np.float32)
        fingerprint = hashlib.sha256(repr(self._held).encode() + evidence.tobytes()).hexdigest()
        first, last = (self._held[0], self._held[-1]) if self._held else (None, None)
        return Description("custom", len(self._held), fingerprint, first, last)

    def prepare(self, plan: Plan) -> Profile:
        dimension = self._problem.dimension
        if plan.schema.n_features != dimension:
            raise InputError(
                f"the master's problem has {plan.schema.n_features} variables and this worker's "
                f"has {dimension}; give both the same --problem"
            )
        zeros = np.zeros(dimension)
        return Profile(float(len(self._held)), np.arange(dimension), zeros, zeros, np.zeros(1))

    def evaluate(self, request: Request) -> Report:
        # A line search may try a point at which a component overflows. That is no error.
        with np.errstate(over="ignore"):
            loss, gradient = self._sum(request.point)
        return Report(request.shard, request.step, loss, gradient, ticket=request.ticket)

    def _sum(self, point: Vector) -> tuple[float, Vector]:
        x = point.view()
        x.flags.writeable = False
        loss, total = 0.0, np.zeros(len(x))
        for n in self._held:
            try:
                value, gradient = self._problem.components[n](x)
                if np.shape(gradient) != x.shape:
                    raise ValueError(f"its gradient has shape {np.shape(gradient)}, not {x.shape}")
                loss += float(value)
                total += gradient
            except OverflowError:
                loss = math.inf
            except Exception as error:
                raise InputError(
                    f"component {n} did not return a value and a gradient: {describe_error(error)}"
                ) from error
        if math.isfinite(loss) and np.abs(total).max() < _HUGE:
            return loss, total
        return math.inf, np.zeros(len(x))
