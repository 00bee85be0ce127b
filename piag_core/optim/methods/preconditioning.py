"""When a smooth fit pays for a better preconditioner, and how it gets one from the shards."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.limits import MAX_BLOCK_ORDER, MAX_HESSIAN_ORDER, MAX_PRODUCT_NUMBERS
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.class_blocks import ClassBlocks
from piag_core.optim.curvature.sketch import Sketch, random_directions
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import Method
from piag_core.optim.problem import Problem
from piag_core.optim.queries import Hessian, Products

Preconditioner: TypeAlias = Callable[[Vector], Vector]

_TEMPERING = 0.02
"""The loss's share in the first preconditioner. A ridge gives most directions of a wide model one
curvature, and scaling by the whole diagonal would scatter them again. Hsia, Chiang and Lin (2018)
found the same for Newton-CG."""
_COMMON_TEMPERING = 0.04
"""The same for the direction of the mean row, which in text is far steeper than any other."""
_FIRST_RANK = 64
_USEFUL_SHARE = 0.5
"""Of the trace. A sketch that finds less has met a flat spectrum, and so would a larger one."""
_DIRECTIONS_A_GRADIENT = 4
"""Products share one read of the rows."""
_NUMBERS_A_BLOCK = 7e7
"""The master's work on a sketch goes as dimension · rank². This much is a `hessian_cost`."""
_MAX_CLASS_NUMBERS = 2**25
"""In all the classes' blocks: 256 MiB."""
_STEPS_FOR_A_TREND = 8
"""Also about as many as it takes the classes' borders to settle."""


def tempered(ridge: float | Vector, common: Matrix | None) -> Preconditioner:
    """The inverse of the ridge plus a little of the loss's diagonal, and of its `common_part`.

    The variables are scaled so that the ridge and that diagonal add up to 1.
    """
    inverse = 1 / (ridge + _TEMPERING * np.maximum(1 - ridge, 0))
    if common is None:
        return lambda v: inverse * v
    # Sherman and Morrison's formula, for each output.
    image = (inverse * common.ravel()).reshape(common.shape)
    image /= np.sqrt(1 / _COMMON_TEMPERING + np.einsum("jk,jk->k", image, common))

    def precondition(v: Vector) -> Vector:
        shares = np.einsum("jk,jk->k", image, v.reshape(image.shape))
        product: Vector = inverse * v
        product -= (image * shares).ravel()
        return product

    return precondition


def may_buy(problem: Problem) -> bool:
    return problem.hessian_cost is not None and problem.forms_products


class Preconditioning:
    """One is bought as a Hessian is: once as many gradients have been spent as it costs."""

    def __init__(self, method: Method) -> None:
        self._method, self._progress = method, method.progress
        self._rank: int | None = _FIRST_RANK
        """Of the next sketch."""
        self._bought_at = method.progress.passes
        self._residuals: list[float] = []
        """Of the first steps. Class blocks need not be earned if these foretell a long fit."""
        self._has_blocks = False

    def renew(self, problem: Problem, auditor: Auditor, at: Audit) -> Steps[Preconditioner | None]:
        """Call it before each step."""
        if self._method.lacks_hessians or not may_buy(problem):
            return None
        spent = self._progress.passes - self._bought_at
        if (cost := _cost_of_blocks(problem)) is not None:
            if spent >= cost or self._foresees_more_than(cost, auditor, at):
                return (yield from self._class_blocks(problem, at.point))
        elif self._rank and spent >= _cost_of_sketch(problem, self._rank):
            return (yield from self._sketch(problem, at.point, self._rank))
        return None

    def _foresees_more_than(self, steps: float, auditor: Auditor, at: Audit) -> bool:
        if self._has_blocks or not math.isfinite(steps):
            return False
        self._residuals.append(min([at.residual, *self._residuals[-1:]]))
        if len(self._residuals) <= _STEPS_FOR_A_TREND or not at.residual:
            return False
        # The first steps gain the most, and say little about the rest.
        span = _STEPS_FOR_A_TREND // 2
        rate = (self._residuals[-1] / self._residuals[-1 - span]) ** (1 / span)
        return not auditor.expects_success(at.residual * rate**steps)

    def _class_blocks(self, problem: Problem, point: Vector) -> Steps[ClassBlocks | None]:
        classes = problem.column_width
        blocks, is_sound = ClassBlocks(_ridge(problem).reshape(-1, classes)), True
        for output in range(classes):
            query = Hessian(np.arange(output, len(point), classes))
            block = yield from self._total(problem, point, query)
            if not (is_sound := block is not None and blocks.add(block)):
                break
        self._bought_at, self._has_blocks = self._progress.passes, True
        return blocks if is_sound else None

    def _sketch(self, problem: Problem, point: Vector, rank: int) -> Steps[Sketch | None]:
        directions = random_directions(rank, len(point))
        products = yield from self._total(problem, point, Products(directions))
        self._rank, self._bought_at = None, self._progress.passes
        if products is None or not (np.isfinite(np.linalg.norm(products)) and products.any()):
            return None
        sketch = Sketch(directions, products, _ridge(problem))
        if sketch.share < _USEFUL_SHARE:
            return None
        # Even a whole one goes out of date, unless the loss is quadratic.
        self._rank = rank if sketch.is_whole else min(2 * rank, MAX_HESSIAN_ORDER)
        return sketch

    def _total(
        self, problem: Problem, point: Vector, query: Hessian | Products
    ) -> Steps[Matrix | None]:
        return self._method.total(OpenAudit(point, self._progress.steps, problem.n_shards), query)


def _ridge(problem: Problem) -> Vector:
    return np.asarray(problem.penalty.split_ridge()[1])


def _cost_of_blocks(problem: Problem) -> float | None:
    """In gradients. None if there are no classes, or if their blocks would be too large."""
    classes = problem.column_width
    order = len(problem.start) // max(classes, 1)
    if classes < 2 or order > MAX_HESSIAN_ORDER or classes * order**2 > _MAX_CLASS_NUMBERS:
        return None
    # Each comes with a gradient, and leaves out the rows that are far from its class: about half.
    forming = (problem.hessian_cost or 0.0) * (order / MAX_BLOCK_ORDER) ** 2 / 2
    return classes * (1 + forming + problem.links.quote(order))


def _cost_of_sketch(problem: Problem, rank: int) -> float:
    if (numbers := rank * len(problem.start)) > MAX_PRODUCT_NUMBERS:
        return math.inf
    factorising = (problem.hessian_cost or 0.0) * numbers * rank / _NUMBERS_A_BLOCK
    # The directions go out, and their products come back.
    sending = problem.links.quote(math.isqrt(4 * numbers))
    return max(rank / _DIRECTIONS_A_GRADIENT + factorising, sending)
