"""The fits that make up a job, in order: each fold's path, and then the path on all rows."""

from dataclasses import replace

from piag_core.arrays import Vector
from piag_core.job.finished_fits import FinishedFits
from piag_core.job.formulation import Formulation
from piag_core.job.penalty_grid import NULL_FIT_TOL, ZEROES_EVERYTHING, l1_grid
from piag_core.job.result import PathPoint, Snapshot, Uncertified
from piag_core.job.spec import JobSpec
from piag_core.optim.exchange import Request, Steps
from piag_core.optim.outcome import Outcome
from piag_core.optim.progress import Progress
from piag_core.optim.solver import Solution, Solver


class Schedule:
    """Runs the fits that a snapshot has not finished. One that does not converge ends no path."""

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
        self._finished = FinishedFits.resumed(resume, spec) if resume else FinishedFits()
        if resume:
            self._l1_values = resume.l1_values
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

        finished = self._finished
        progress.stages = selection.length * (selection.cv + 1)
        if not self._l1_values:
            null = yield from self._fit(ZEROES_EVERYTHING, cold, None, tol=NULL_FIT_TOL)
            self._latest = self._state(null)
            if _ran_out_of_steps(null.outcome, self._spec.solver.tol):
                # Weights read off it would outlive this run, in its checkpoint.
                return self._latest
            self._l1_values = l1_grid(self._spec, self._formulation, null.audit)
            point = cold = null.audit.point
        for stage in range(finished.count, progress.stages):
            progress.stage, (round_, index) = stage, divmod(stage, selection.length)
            fold = round_ if round_ < selection.cv else None
            if index == 0 and selection.cv:
                self._solver = Solver(self._spec.solver, progress, self._local)
                point = cold
            if fold is None and index in finished.drafts:
                point = self._formulation.point(finished.drafts.pop(index))
            before = replace(progress)
            solution = yield from self._fit(self._l1_values[index], point, fold, index=index)
            self._latest = self._state(solution)
            if (outcome := solution.outcome).status == "diverged":
                return self._latest
            if outcome.status != "converged":
                finished.uncertified.append(Uncertified(stage, outcome.status, outcome.message))
            point = solution.audit.point
            if fold is None:
                finished.path.append(self._path_point(index, self._latest, before))
            else:
                finished.held_out.append((yield from self._score(point, fold)))
            finished.certified_to = max(finished.certified_to, self._spec.solver.tol)
        last = finished.path[-1]
        outcome = self._with_work_since(Progress(progress.n_shards), last.outcome)
        self._latest = self._with_finished_fits(Snapshot(last.coefficients, outcome))
        return self._latest

    def snapshot(self) -> Snapshot | None:
        """The running fit's best point, and the results of the fits before it.

        Until a fit has its first audit, the one before counts as running, so that the point and
        its figures always belong to the l1 weight that is next in line.
        """
        solution = self._solver.so_far("interrupted", "The job was stopped before it had ended.")
        if solution is None or self._finished.count == self._progress.stages:
            return self._latest
        return self._state(solution)

    def _fit(
        self,
        l1: float,
        start: Vector,
        fold: int | None,
        steps_made: int = 0,
        tol: float | None = None,
        index: int | None = None,
    ) -> Steps[Solution]:
        """`index` is its place on the path."""
        formulation = self._formulation
        problem = formulation.problem(l1, start, fold, self._null_loss)
        if index is not None and l1 > 0:
            weights = tuple(each / l1 for each in self._l1_values if each > 0)
            problem = replace(problem, l1_behind=weights[:index], l1_ahead=weights[index + 1 :])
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
        outcome = self._with_work_since(before, state.outcome)
        losses = tuple(self._finished.held_out[index :: len(self._l1_values)])
        return PathPoint(self._l1_values[index], state.coefficients, outcome, losses)

    def _with_work_since(self, before: Progress, outcome: Outcome) -> Outcome:
        return replace(
            outcome,
            steps=self._progress.steps - before.steps,
            passes=round(self._progress.passes - before.passes, 6),
            hessians=round(self._progress.hessians - before.hessians, 6),
        )

    def _state(self, solution: Solution) -> Snapshot:
        outcome = solution.outcome
        if self._is_preparing():
            # It would pass for a proof about all rows at the model's l1, should the job end here.
            unproved = replace(
                outcome.certificate, gap=None, lower_bound=None, tol=self._spec.solver.tol
            )
            outcome = replace(outcome, certificate=unproved)
        coefficients = self._formulation.coefficients(solution.audit.point)
        return self._with_finished_fits(Snapshot(coefficients, outcome))

    def _is_preparing(self) -> bool:
        """Whether the running fit is a fold's, or the one that finds the start of the path."""
        selection = self._spec.selection
        in_folds = len(self._finished.held_out) < selection.cv * selection.length
        return in_folds or len(self._l1_values) < selection.length

    def _with_finished_fits(self, state: Snapshot) -> Snapshot:
        state = replace(state, null_loss=self._null_loss, l1_values=self._l1_values)
        return self._finished.added_to(state)


def _ran_out_of_steps(outcome: Outcome, tol: float) -> bool:
    """Whether the limit on steps came before even this tolerance was met."""
    gap = outcome.certificate.gap
    return outcome.status == "max_steps" and (gap is None or gap > tol)
