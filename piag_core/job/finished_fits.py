"""The fits of a path that are done, and which of an earlier run's still count."""

from dataclasses import dataclass, field, replace
from typing import Self

from piag_core.job.result import Coefficients, Draft, PathPoint, Snapshot, Uncertified
from piag_core.job.spec import JobSpec


@dataclass
class FinishedFits:
    """The first fits of a schedule, all of which but the `uncertified` meet the job's tolerance."""

    held_out: list[float] = field(default_factory=list)
    path: list[PathPoint] = field(default_factory=list)
    certified_to: float = 0.0
    drafts: dict[int, Coefficients] = field(default_factory=dict)
    """Where to start the fits to all rows that have yet to begin, by their place on the path."""
    uncertified: list[Uncertified] = field(default_factory=list)

    @classmethod
    def resumed(cls, state: Snapshot, spec: JobSpec) -> Self:
        """Those of a snapshot that `spec` would accept. The other points become drafts."""
        selection, certified_to = spec.selection, state.certified_to
        drafts = {draft.index: draft.coefficients for draft in state.drafts}
        folds_are_done = len(state.held_out_losses) == selection.cv * selection.length
        if folds_are_done and len(state.path) < len(state.l1_values):
            drafts[len(state.path)] = state.coefficients
        if state.uncertified:
            # This run may get further, so it goes back to the first of them.
            drafts.update(enumerate(point.coefficients for point in state.path))
            stage, held_out = state.uncertified[0].stage, state.held_out_losses
            kept = state.path[: max(stage - len(held_out), 0)]
            drafts = {index: start for index, start in drafts.items() if index >= len(kept)}
            state = replace(state, held_out_losses=held_out[:stage], path=kept)
        if certified_to is None:
            outcomes = (state.outcome, *(point.outcome for point in state.path))
            certified_to = max(outcome.certificate.tol for outcome in outcomes)
        elif certified_to <= spec.solver.tol:
            return cls(list(state.held_out_losses), list(state.path), certified_to, drafts)

        drafts.update(enumerate(point.coefficients for point in state.path))
        if certified_to > spec.solver.tol:
            return cls(drafts=drafts)
        # The first release's points are certified again. Its folds only choose among them.
        return cls(list(state.held_out_losses), [], certified_to, drafts)

    @property
    def count(self) -> int:
        return len(self.held_out) + len(self.path)

    def added_to(self, state: Snapshot) -> Snapshot:
        """`state`, with copies that later fits leave alone."""
        return replace(
            state,
            held_out_losses=tuple(self.held_out),
            path=tuple(self.path),
            certified_to=self.certified_to,
            drafts=tuple(Draft(*each) for each in self.drafts.items()),
            uncertified=tuple(self.uncertified),
        )
