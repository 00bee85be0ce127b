"""The job of fitting a linear model: one fit, a path of them, or a cross-validated path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.data.description import Description, TargetKind
from piag_core.data.formula.contrasts import odd_levels
from piag_core.data.tables.oddities import column_warnings
from piag_core.job.coverage import Coverage
from piag_core.job.data_warnings import coarse_rounding, uneven_widths
from piag_core.job.formulation import Formulation
from piag_core.job.idle_options import idle_on_data, idle_options
from piag_core.job.planning import make_plan
from piag_core.job.result import Coefficients, Fit, Snapshot
from piag_core.job.runaways import runaway_features, runaway_warning
from piag_core.job.schedule import Schedule
from piag_core.job.spec import JobSpec
from piag_core.job.warm_start import carry_over
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Steps
from piag_core.optim.links import FREE_LINKS, Links
from piag_core.optim.outcome import Outcome, Status
from piag_core.optim.progress import Progress
from piag_core.shard import Plan, Profile


class LinearJob:
    """A `Job`. `local` says that its shards share a machine, which guides the method `auto`.

    `feature_names` are for warnings, where the shards know their columns only by position.
    """

    _descriptions: Mapping[str, Description]
    _plan: Plan
    _coverage: Coverage
    _warnings: list[str]
    _profiles: Sequence[Profile]
    _formulation: Formulation

    def __init__(
        self,
        spec: JobSpec,
        *,
        warm_start: Fit | None = None,
        local: bool = False,
        feature_names: Sequence[str] = (),
    ) -> None:
        self.spec = spec
        self._warm_start, self._local = warm_start, local
        self._feature_names = feature_names
        self._schedule: Schedule | None = None
        self._links = FREE_LINKS

    @property
    def target(self) -> TargetKind:
        return self.spec.loss_function.target

    def plan(self, descriptions: Mapping[str, Description]) -> Plan:
        plan, coverage = make_plan(self.spec, descriptions), Coverage(descriptions)
        self._warnings = [
            *(text for each in descriptions.values() for text in each.warnings),
            *column_warnings(descriptions),
            *coverage.gaps(),
            *uneven_widths(descriptions, plan.schema),
            *coarse_rounding(descriptions),
            *odd_levels(plan.schema),
            *idle_options(self.spec, local=self._local, warm_start=self._warm_start is not None),
        ]
        if not self.spec.checks.allow_repeated_rows:
            self._warnings += coverage.check_parts()
            plan = replace(plan, wants_digests=coverage.needs_digests)
        self._descriptions, self._plan, self._coverage = dict(descriptions), plan, coverage
        return plan

    def use_links(self, links: Links) -> None:
        self._links = links

    def run(
        self,
        profiles: Sequence[Profile],
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
    ) -> Steps[Fit]:
        self._review(profiles)
        resume = resume and self._on_one_deal(resume)
        rows = sum(description.rows for description in self._descriptions.values())
        formulation = Formulation(
            self.spec, self._plan, profiles, rows, self._feature_names, self._links
        )
        self._formulation = formulation
        progress = Progress(len(profiles), observers)
        self._schedule = Schedule(self.spec, formulation, progress, self._local, resume)
        given = resume.coefficients if resume else None
        if given is None and self._warm_start is not None:
            given = carry_over(self._warm_start, self._plan.schema)
        start = None if given is None else formulation.point(given)
        fit = self._conclude((yield from self._schedule.run(start)))
        if not self.spec.std_errors:
            return fit
        # SciPy's linear algebra is slow to import, and most fits never need it.
        from piag_core.job.inference import with_errors

        has_runaways = bool(self._runaways(fit.l1, fit.outcome))
        return (yield from with_errors(fit, formulation, profiles, progress, has_runaways))

    def snapshot(self) -> Snapshot | None:
        return self._schedule.snapshot() if self._schedule else None

    def abandon(self, status: Status, message: str) -> Fit | None:
        if (state := self.snapshot()) is None:
            return None
        return self._fit(
            replace(state, outcome=replace(state.outcome, status=status, message=message))
        )

    def coefficients(self, point: Vector) -> Coefficients:
        return self._formulation.coefficients(point)

    def _review(self, profiles: Sequence[Profile]) -> None:
        self._profiles = profiles
        if self._plan.wants_digests:
            by_shard = dict(zip(self._descriptions, profiles, strict=True))
            self._warnings += self._coverage.check_digests(by_shard)
        self._warnings += idle_on_data(self.spec, self._descriptions, profiles)

    def _on_one_deal(self, resume: Snapshot) -> Snapshot:
        """In the first release, whose snapshots lack `certified_to`, each shard dealt alone."""
        selection = self.spec.selection
        halfway = 0 < len(resume.held_out_losses) < selection.cv * selection.length
        if self._plan.deals and halfway and resume.certified_to is None:
            self._warnings.append(
                "the cross-validation began again on resuming, because a rare class needs folds "
                "that are dealt across the shards, and the checkpoint's were not"
            )
            return replace(resume, held_out_losses=())
        return resume

    def _all_warnings(self, l1: float, outcome: Outcome) -> tuple[str, ...]:
        """Of the model that was fitted with this weight."""
        warnings = list(self._warnings)
        if runaways := self._runaways(l1, outcome):
            warnings.append(runaway_warning(runaways))
        return tuple(dict.fromkeys(warnings))

    def _runaways(self, l1: float, outcome: Outcome) -> list[str]:
        runaways = outcome.runaway
        if self._plan.wants_directions:
            penalty = replace(self.spec.penalty, l1=max(l1, self.spec.l1_range[0]))
            features = runaway_features(self._profiles, penalty, self._formulation.layout)
            runaways = (*self._formulation.names(features), *runaways)
        return list(dict.fromkeys(runaways))

    def _conclude(self, state: Snapshot) -> Fit:
        """A path's answer is the point with the lowest held-out loss, or else its last."""
        fit = self._fit(state)
        if not state.path or len(state.path) < len(state.l1_values):
            return fit
        chosen = state.path[-1]
        if self.spec.selection.cv:
            chosen = min(state.path, key=lambda point: float(np.mean(point.held_out_losses)))
        whole = state.outcome
        outcome = replace(
            chosen.outcome, steps=whole.steps, passes=whole.passes, hessians=whole.hessians
        )
        if state.uncertified:
            outcome = _falling_short(outcome, state, self.spec.selection.cv)
        fit = replace(fit, coefficients=chosen.coefficients, outcome=outcome, l1=chosen.l1)
        return replace(fit, warnings=self._all_warnings(chosen.l1, outcome))

    def _fit(self, state: Snapshot) -> Fit:
        descriptions = self._descriptions.values()
        running = len(state.held_out_losses) + len(state.path)
        stages = state.l1_values * (self.spec.selection.cv + 1)
        l1 = stages[min(running, len(stages) - 1)] if stages else self.spec.penalty.l1
        return Fit(
            self.spec,
            self._plan.schema,
            state.coefficients,
            state.outcome,
            rows=sum(description.rows for description in descriptions),
            shards=tuple(self._descriptions),
            l1=l1,
            null_loss=state.null_loss,
            path=state.path,
            warnings=self._all_warnings(l1, state.outcome),
        )


def _falling_short(chosen: Outcome, state: Snapshot, folds: int) -> Outcome:
    """A job has converged only if all its fits have, since each bears on the path or the choice."""
    first, length = state.uncertified[0], len(state.l1_values)
    round_, index = divmod(first.stage, length)
    place = f"l1 = {state.l1_values[index]:g}" + (
        f" in fold {round_ + 1}" if round_ < folds else ""
    )
    count = f"{len(state.uncertified)} of the {length * (folds + 1)} fits"
    own = " The model's own fit has one." if chosen.status == "converged" else ""
    message = f"{count} ended without a certificate, the first at {place}: {first.message}{own}"
    return replace(chosen, status=first.status, message=message)
