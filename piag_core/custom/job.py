"""The master's side of a custom problem."""

from collections.abc import Mapping, Sequence

import numpy as np

from piag_core.arrays import Vector
from piag_core.custom.digest import digest
from piag_core.custom.loading import describe_error
from piag_core.custom.problem import CustomProblem
from piag_core.data.description import Description, TargetKind
from piag_core.data.schema import Schema
from piag_core.errors import InputError
from piag_core.job.idle_options import idle_options
from piag_core.job.result import Coefficients, Fit, Snapshot
from piag_core.job.spec import JobSpec
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Steps
from piag_core.optim.outcome import Status
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.build import Layout, build_penalty
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress
from piag_core.optim.solver import Solution, Solver
from piag_core.shard import Plan, Profile


class CustomJob:
    """A `Job` whose answer is x itself: nothing is scaled, averaged or added to it."""

    target: TargetKind = "real"

    def __init__(self, problem: CustomProblem, spec: JobSpec, local: bool = False) -> None:
        """`local` says that the shards share a machine, which guides the method `auto`."""
        _refuse_idle_options(problem, spec)
        self.spec = spec
        self._problem, self._local = problem, local
        self._schema = Schema("custom", self.target, problem.dimension)
        columns = np.arange(problem.dimension)
        layout = Layout(problem.dimension, columns, 1, False, self._schema.feature_names)
        self._penalty = problem.penalty or build_penalty(spec.penalty, layout)
        _try_out(self._penalty, problem.start)
        self._shards: tuple[str, ...] = ()
        self._solver: Solver | None = None

    def code_digest(self) -> str | None:
        return digest(self._problem)

    def plan(self, descriptions: Mapping[str, Description]) -> Plan:
        _require_partition(descriptions, len(self._problem.components))
        self._shards = tuple(descriptions)
        return Plan(self._schema)

    def run(
        self,
        profiles: Sequence[Profile],
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
    ) -> Steps[Fit]:
        custom, progress = self._problem, Progress(len(profiles), observers)
        start = custom.start
        if resume is not None:
            start = resume.coefficients.dense(custom.dimension)[0]
            progress.steps, progress.passes = resume.outcome.steps, resume.outcome.passes
        problem = Problem(
            self._penalty,
            start,
            shares=tuple(profile.weight / len(custom.components) for profile in profiles),
            metric=float(custom.lipschitz or 1),
            lipschitz=custom.lipschitz,
            strong_convexity=custom.strong_convexity,
            distance=custom.distance,
        )
        self._solver = Solver(self.spec.solver, progress, self._local)
        return self._fit((yield from self._solver.solve(problem, progress.steps)))

    def snapshot(self) -> Snapshot | None:
        fit = self.abandon("interrupted", "The job is still running.")
        return Snapshot(fit.coefficients, fit.outcome) if fit else None

    def abandon(self, status: Status, message: str) -> Fit | None:
        solution = self._solver.so_far(status, message) if self._solver else None
        return self._fit(solution) if solution else None

    def coefficients(self, point: Vector) -> Coefficients:
        features = np.flatnonzero(point)
        return Coefficients(features, point[features, np.newaxis], np.zeros(1))

    def _fit(self, solution: Solution) -> Fit:
        return Fit(
            self.spec,
            self._schema,
            self.coefficients(solution.audit.point),
            solution.outcome,
            rows=len(self._problem.components),
            shards=self._shards,
            l1=self.spec.penalty.l1,
            warnings=tuple(idle_options(self.spec, local=self._local)),
        )


def _refuse_idle_options(problem: CustomProblem, spec: JobSpec) -> None:
    """An option that would be ignored is a misunderstanding, and is better said at once."""
    default = JobSpec()
    linear_only = {
        "--loss": spec.loss != default.loss,
        "--normalize-rows": spec.normalize_rows,
        "--standardize": spec.standardize,
        "--class-weight": spec.class_weight is not None,
        "--std-errors": spec.std_errors is not None,
        "--path or --cv": spec.selection.length > 0,
        "an option on reading data": spec.reading != default.reading,
    }
    for name, given in linear_only.items():
        if given:
            raise InputError(f"{name} belongs to linear models, and means nothing with --problem")
    if problem.penalty is not None and spec.penalty != PenaltyOptions():
        raise InputError("the problem has its own penalty, so it takes no --l1, --l2 or constraint")
    if problem.distance is not None and spec.solver.distance != default.solver.distance:
        raise InputError("the problem has its own distance, so it takes no --distance")


def _try_out(penalty: Penalty, start: Vector) -> None:
    """Find a broken penalty now, and not once every worker has joined."""
    try:
        if (outline := penalty.outline()) and len(outline.terms.l1) != len(start):
            raise ValueError(f"it has {len(outline.terms.l1)} coordinates, not {len(start)}")
        x = penalty.prox(start.copy(), 1.0)
        if np.shape(x) != start.shape:
            raise ValueError(f"prox gave the shape {np.shape(x)}, not {start.shape}")
        float(penalty.value(x))
    except Exception as error:
        raise InputError(f"the penalty fails at the start: {describe_error(error)}") from error


def _require_partition(descriptions: Mapping[str, Description], count: int) -> None:
    """Every component must be held by exactly one shard, or the sum would be another one."""
    held = {}
    for name, description in descriptions.items():
        if description.kind != "custom":
            raise InputError(f"shard {name!r} holds data files; start it with --problem instead")
        if description.rows:
            first = description.min_index or 0
            held[name] = (first, first + description.rows)
    starts, stops = sorted(a for a, _ in held.values()), sorted(b for _, b in held.values())
    if [*starts, count] != [0, *stops]:
        shown = ", ".join(f"{name!r} holds {a} to {b - 1}" for name, (a, b) in held.items())
        raise InputError(
            f"the shards must hold each of the {count} components once, but "
            f"{shown or 'none has any'}; give all the same --problem, and each its own --part I/N"
        )
