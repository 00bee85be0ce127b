"""A linear model on particular shards, written as the problem that a method solves."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.errors import InputError
from piag_core.job.mean_rows import mean_row
from piag_core.job.moments import Moments, pool
from piag_core.job.result import Coefficients
from piag_core.job.spec import JobSpec
from piag_core.job.variables import Variables
from piag_core.limits import MAX_BLOCK_ORDER, MAX_COEFFICIENTS, MAX_HESSIAN_ORDER
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.links import FREE_LINKS, Links
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.build import Layout, build_penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.rescaled import rescaled
from piag_core.optim.problem import Problem
from piag_core.optim.roundoff import Roundoff
from piag_core.shard import Plan, Profile

_FEW_ROWS = 20
"""A column that k of n rows dominate has a squared mean of about k/n times its variance."""


class Formulation:
    """Builds the problem for any l1 weight and fold, always in the same variables."""

    def __init__(
        self,
        spec: JobSpec,
        plan: Plan,
        profiles: Sequence[Profile],
        rows: int = 0,
        feature_names: Sequence[str] = (),
        links: Links = FREE_LINKS,
    ) -> None:
        """`feature_names` are for messages, in place of the schema's."""
        self._feature_names, self._links = feature_names, links
        self._spec, self._profiles, self._loss = spec, profiles, spec.loss_function
        _check_weights(profiles, plan)
        schema = plan.schema
        moments = pool(profiles, plan, used_only=spec.penalty.zeroes_unused_features)
        _check_targets(moments, plan)
        self._moments = moments
        self.layout = Layout(
            schema.n_features,
            moments.columns,
            schema.n_outputs,
            plan.intercept,
            schema.feature_names,
            schema.blocks(),
        )
        if not 0 < self.layout.dimension <= MAX_COEFFICIENTS:
            raise InputError(
                f"the model would have {self.layout.dimension:,} coefficients; "
                f"it needs at least one, and the limit is {MAX_COEFFICIENTS:,}"
            )
        self._spread = None
        if spec.standardize:
            self._spread = np.sqrt(np.where(moments.variance > 0, moments.variance, 1.0))
        self._penalty = build_penalty(spec.penalty, self.layout, self._spread)

        # The paper's method and its theorem are stated in the user's own variables.
        self._published = spec.solver.method == "piag"
        centred = plan.intercept and not self._published
        diagonal = self._hessian_diagonal(centred)
        self._metric = diagonal if self._published else 1.0
        scale = np.ones_like(diagonal) if self._published else np.sqrt(diagonal, out=diagonal)
        centre = self._centres(rows) if centred else None
        self.variables = Variables(
            self.layout, moments.positions, scale, centre, self._penalty.free()
        )
        self._roundoff = self._roundoff_of(rows)
        self._mean_row = partial(mean_row, profiles, moments, centre=centre, scale=scale)

    def cold_start(self) -> Vector:
        """Zero coefficients, with the intercepts that suit them."""
        return self._cold_start.copy()

    @cached_property
    def _cold_start(self) -> Vector:
        x = np.zeros(self.layout.dimension)
        if self.layout.intercept and not self._published:
            score = self._loss.start(self._moments.target_mean) - self._moments.offset_mean
            x[self.layout.n_coefficients :] = score
        return self.variables.from_user(x)

    def weight(self, fold: int | None = None) -> float:
        """Of the rows outside the fold."""
        return sum(self._shard_weights(fold))

    def penalty(self, l1: float) -> Penalty:
        """The job's penalty with this l1 weight, in the solver's variables."""
        if l1 == self._spec.penalty.l1:
            return self._rescaled(self._penalty)
        if l1 and not self._spec.penalty.couplings:
            return self._with_unit_l1.with_l1_times(l1)
        return self._built(l1)

    def problem(self, l1: float, start: Vector, fold: int | None, scale: float | None) -> Problem:
        """The problem on the rows outside `fold`. `scale` is a typical objective, if known."""
        weight, profiles = self.weight(fold), self._profiles
        constants = [profile.lipschitz for profile in profiles if profile.lipschitz is not None]
        separated = self._loss.separated_below
        cold, outputs = self._cold_start, self.layout.n_outputs
        lightest = min(profile.min_weight for profile in profiles if profile.weight)
        return Problem(
            self.penalty(l1),
            start,
            shares=tuple(part / weight for part in self._shard_weights(fold)),
            n_intercepts=self.layout.dimension - self.layout.n_coefficients,
            metric=self._metric,
            lipschitz=sum(constants) / weight if len(constants) == len(profiles) else None,
            hessian_cost=self._hessian_cost(),
            max_block=self._max_block(),
            non_negative=True,
            separated_below=None if separated is None else separated * lightest / weight,
            objective_scale=scale or 0.0,
            roundoff=self._roundoff,
            forms_products=all(profile.forms_products for profile in profiles),
            exponential=self._loss.exponential,
            has_kinks=self._loss.has_kink,
            overflows=self._loss.max_curvature is None,
            cold_start=None if np.array_equal(start, cold) else cold,
            names=self._names_at,
            links=self._links,
            column_width=self._column_width(),
            max_support=math.inf if self._spec.penalty.l2 else self._roundoff.rows * outputs,
            mean_row=self._mean_row(fold) if self.layout.intercept and self._loss.softmax else None,
            common_part=None if self.layout.intercept else self._common_part,
            is_quadratic=self._loss.is_quadratic,
            quick_products=all(p.forms_products and p.quick_products for p in profiles),
        )

    def coefficients(self, point: Vector) -> Coefficients:
        """A point of the solver's on the user's scale, with its bounds met to the last bit."""
        x = self.variables.to_user(point)
        if isinstance(self._penalty, ElasticNet) and self._penalty.boxed:
            for bound in (self._penalty.lower, self._penalty.upper):
                x = np.where(point == bound * self.variables.scale, bound, x)
            x = np.clip(x, self._penalty.lower, self._penalty.upper)
        return self.variables.coefficients(x)

    def point(self, coefficients: Coefficients) -> Vector:
        """The solver's point with the same scores."""
        return self.variables.from_user(self.variables.vector(coefficients))

    def null_loss(self, audit: Audit) -> float | None:
        """The audit's loss, if it is the lowest that an intercept alone can reach."""
        n = self.layout.n_coefficients
        slope = audit.gradient[n:]
        is_null = not audit.point[:n].any() and slope @ slope <= 1e-10 * audit.loss
        return audit.loss if is_null else None

    def names(self, features: Indices) -> tuple[str, ...]:
        """What the user calls these features."""
        names = (self._feature_names or self.layout.feature_names()) if len(features) else ()
        return tuple(names[feature] for feature in features)

    @cached_property
    def _with_unit_l1(self) -> ElasticNet:
        penalty = self._built(1.0)
        assert isinstance(penalty, ElasticNet)
        return penalty

    def _built(self, l1: float) -> Penalty:
        options = replace(self._spec.penalty, l1=l1)
        return self._rescaled(build_penalty(options, self.layout, self._spread))

    def _rescaled(self, penalty: Penalty) -> Penalty:
        return penalty if self._published else rescaled(penalty, self.variables.scale)

    def _centres(self, rows: int) -> Vector:
        """The means, but for those of a narrow model's columns that a few rows dominate.

        Centring gains nothing there, and the other rows' values would drown in an outlier's share.
        """
        mean, variance = self._moments.mean, self._moments.variance
        if self._max_block() is not None:
            return mean
        return np.where(mean**2 * max(rows / _FEW_ROWS, 2) < variance, 0.0, mean)

    def _common_part(self) -> Matrix:
        roots = np.sqrt(self._loss.curvature(self._moments.target_mean))
        scale = self.variables.scale.reshape(-1, len(roots))
        part: Matrix = self._moments.mean[:, None] * roots / scale
        return part

    def _roundoff_of(self, rows: int) -> Roundoff:
        moments, profiles = self._moments, self._profiles
        sizes = self.layout.padded(np.sqrt(moments.variance + moments.mean**2), 1.0)
        offsets = math.hypot(
            *(each.offset_size * math.sqrt(each.weight / moments.weight) for each in profiles)
        )
        # An exponential is itself rounded, as if its argument were at least 1.
        others = math.hypot(offsets or moments.offset_mean, self._loss.exponential)

        def terms(point: Vector) -> float:
            x = self.variables.to_user(point)
            return math.hypot(np.linalg.norm(np.multiply(x, sizes, out=x)), others)

        curvature = partial(self._loss.mean_curvature, moments.target_mean)
        return Roundoff(terms, curvature, self.variables.levers(), rows)

    def _names_at(self, coordinates: Indices) -> tuple[str, ...]:
        layout = self.layout
        columns = np.unique(coordinates[coordinates < layout.n_coefficients] // layout.n_outputs)
        return self.names(layout.columns[columns])

    def _shard_weights(self, fold: int | None) -> list[float]:
        if fold is None:
            return [profile.weight for profile in self._profiles]
        return [max(each.weight - each.fold_weights[fold], 0.0) for each in self._profiles]

    def _hessian_diagonal(self, centred: bool) -> Vector:
        """Of the objective's smooth part at the start, kept away from zero."""
        moments = self._moments
        second = moments.variance if centred else moments.variance + moments.mean**2
        curvature = self._loss.curvature(moments.target_mean)
        table = self.layout.padded(second, 1.0).reshape(-1, len(curvature))
        diagonal = np.multiply(table, curvature, out=table).ravel()
        diagonal += self._penalty.split_ridge()[1]
        if (is_flat := ~(diagonal > 1e-290)).any():
            # A constant column's gradient is rounding error, in proportion to the constant.
            diagonal[is_flat] = self.layout.padded(np.maximum(moments.mean**2, 1.0), 1.0)[is_flat]
        return diagonal

    def _max_block(self) -> int | None:
        """A shard forms a block for whole columns, so each coordinate may bring all its outputs."""
        if self.layout.dimension <= MAX_HESSIAN_ORDER:
            return None
        return min(MAX_BLOCK_ORDER, MAX_HESSIAN_ORDER // self.layout.n_outputs)

    def _column_width(self) -> int:
        """A model that is narrow enough for whole Hessians has no use for working sets."""
        is_able = all(profile.narrows for profile in self._profiles)
        return self.layout.n_outputs if is_able and self._max_block() is not None else 0

    def _hessian_cost(self) -> float | None:
        """The job pays for the heaviest shard's."""
        costs = [profile.hessian_cost for profile in self._profiles]
        return None if None in costs else costs[int(np.argmax(self._shard_weights(None)))]


def _check_weights(profiles: Sequence[Profile], plan: Plan) -> None:
    if not sum(profile.weight for profile in profiles) > 0:
        raise InputError("every row's weight is zero, so there is nothing to fit")
    for fold in range(plan.folds):
        if not sum(profile.fold_weights[fold] for profile in profiles) > 0:
            raise InputError(
                f"fold {fold + 1} of --cv {plan.folds} gets no row with a weight; use fewer folds"
            )


def _check_targets(moments: Moments, plan: Plan) -> None:
    mean = moments.target_mean
    if plan.intercept and (cause := plan.loss_function.why_no_intercept(mean)):
        raise InputError(f"{cause}, so --loss {plan.loss} has no optimum; check the label")
    shares = np.append(mean, 1 - mean) if plan.schema.target == "binary" else mean
    if plan.schema.classes and np.count_nonzero(shares > 1e-15) < 2:
        raise InputError("only one class has rows with a weight above zero; two classes are needed")
