"""The fits that make up a job, in order: each fold's path, and then the path on all rows."""

from dataclasses import replace

from piag_core.arrays import Vector
from piag_core.job.formulation import Formulation
from piag_core.job.penalty_grid import ZEROES_EVERYTHING, l1_grid
from piag_core.job.result import PathPoint, Snapshot
from piag_core.job.spec import JobSpec
from piag_core.optim.exchange import Request, Steps
from piag_core.optim.progress import Progress
from piag_core.optim.solver import Solution, Solver

_NULL_FIT_TOL = 1e-12
"""The path's first l1 is read off a gradient, whose error is the root of the objective's."""


class Schedule:
    """Runs the fits that a snapshot has not finished. The first that fails to converge ends it."""

    def __init__(
        self,
        spec: JobSpec,
        formulation: Formulation,
        progress: Progress,
        local: bool,
        resume: Snapshot | None,
    ) -> None:
        self._spec, self._formulation = spec, formulation
        self._progress, self._local = progress, local
        self._solver = Solver(spec.solver, progress, local)
        self._latest = resume
        self._null_loss = resume.null_loss if resume else None
        self._l1_values = tuple(sorted(spec.selection.l1_values, reverse=True))
        self._held_out: list[float] = []
        self._path: list[PathPoint] = []
        if resume:
            self._l1_values = resume.l1_values
            self._held_out, self._path = list(resume.held_out_losses), list(resume.path)
            made = resume.outcome
            progress.steps, progress.passes, progress.hessians = (
                made.steps,
                made.passes,
                made.hessians,
            )

    def run(self, start: Vector | None) -> Steps[Snapshot]:
        """The state after the last fit. `start` is where the first one begins, if not at zero."""
        selection, progress = self._spec.selection, self._progress
        cold = self._formulation.cold_start()
        point = cold if start is None else start
        if not selection.length:
            solution = yield from self._fit(self._spec.penalty.l1, point, None, progress.steps)
            return self._state(solution)

        progress.stages = selection.length * (selection.cv + 1)
        if not self._l1_values:
            null = yield from self._fit(ZEROES_EVERYTHING, cold, None, tol=_NULL_FIT_TOL)
            self._l1_values = l1_grid(self._spec, self._formulation, null.audit)
            point = cold = null.audit.point
        for stage in range(len(self._held_out) + len(self._path), progress.stages):
            progress.stage, (round_, index) = stage, divmod(stage, selection.length)
            fold = round_ if round_ < selection.cv else None
            if index == 0 and selection.cv:
                self._solver = Solver(self._spec.solver, progress, self._local)
                point = cold
            before = replace(progress)
            solution = yield from self._fit(self._l1_values[index], point, fold)
            self._latest = self._state(solution)
            if solution.outcome.status != "converged":
                return self._latest
            point = solution.audit.point
            if fold is None:
                self._path.append(self._path_point(index, self._latest, before))
            else:
                self._held_out.append((yield from self._score(point, fold)))
        assert self._latest is not None  # Either this run or the resumed one has made a fit.
        return self._with_finished_fits(self._latest)

    def snapshot(self) -> Snapshot | None:
        """The running fit's best point, and the results of the finished ones."""
        solution = self._solver.so_far("interrupted", "The job was stopped before it had ended.")
        if solution is not None:
            return self._state(solution)
        return self._latest and self._with_finished_fits(self._latest)

    def _fit(
        self,
        l1: float,
        start: Vector,
        fold: int | None,
        steps_made: int = 0,
        tol: float | None = None,
    ) -> Steps[Solution]:
        formulation = self._formulation
        problem = formulation.problem(l1, start, fold, self._null_loss)
        steps = self._solver.solve(problem, steps_made, tol)
        solution = yield from formulation.variables.on_shards(steps, formulation.weight(fold), fold)
        if self._null_loss is None and fold is None:
            self._null_loss = formulation.null_loss(solution.first) or formulation.null_loss(
                solution.audit
            )
        return solution

    def _score(self, point: Vector, fold: int) -> Steps[float]:
        """The mean loss on the rows of a fold, which their own shards work out."""

        def ask() -> Steps[float]:
            shards = range(self._progress.n_shards)
            requests = [Request(w, self._progress.steps, point, held_out=True) for w in shards]
            self._progress.count(requests)
            reports = list((yield requests))
            while len(reports) < len(shards):
                reports += yield []
            return sum(report.loss for report in reports)

        weight = self._formulation.weight() - self._formulation.weight(fold)
        return self._formulation.variables.on_shards(ask(), weight, fold)

    def _path_point(self, index: int, state: Snapshot, before: Progress) -> PathPoint:
        outcome = replace(
            state.outcome,
            steps=self._progress.steps - before.steps,
            passes=round(self._progress.passes - before.passes, 6),
            hessians=round(self._progress.hessians - before.hessians, 6),
        )
        losses = tuple(self._held_out[index :: len(self._l1_values)])
        return PathPoint(self._l1_values[index], state.coefficients, outcome, losses)

    def _state(self, solution: Solution) -> Snapshot:
        coefficients = self._formulation.coefficients(solution.audit.point)
        return self._with_finished_fits(Snapshot(coefficients, solution.outcome))

    def _with_finished_fits(self, state: Snapshot) -> Snapshot:
        return replace(
            state,
            null_loss=self._null_loss,
            l1_values=self._l1_values,
            held_out_losses=tuple(self._held_out),
            path=tuple(self._path),
        )
