"""The task of scoring a model on rows that stay at their shards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.data.description import Description, Label, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote
from piag_core.errors import InputError, PiagError
from piag_core.job.coverage import Coverage
from piag_core.job.result import Coefficients, Fit, Snapshot
from piag_core.model import quality
from piag_core.model.roc import RocSearch
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Request, Steps, Tally
from piag_core.optim.queries import Score
from piag_core.shard import Plan, Profile, listed_parameters


@dataclass(frozen=True)
class Scores:
    """How well a model predicts the pooled rows."""

    rows: int
    figures: dict[str, float] = field(default_factory=dict)
    """Those of `piag predict`. There are none if no row has a weight, or a label that is known."""
    score: float | None = None
    """As an estimator's `score`: accuracy, R² or D². None where that is undefined."""
    warnings: tuple[str, ...] = ()


class ScoreJob:
    """A `Task` for the shards that `Scorable.scoring(job.schema)` gives."""

    _rows: int
    _labels: list[Label]
    _warnings: tuple[str, ...]

    def __init__(self, fit: Fit, reading: ReadOptions) -> None:
        if fit.schema.kind == "custom":
            raise InputError("the model of a custom problem holds only x, and cannot be scored")
        self.spec = replace(fit.spec, reading=reading)
        self.schema = fit.schema
        self._coefficients = fit.coefficients

    @property
    def target(self) -> TargetKind:
        return self.schema.target

    def plan(self, descriptions: Mapping[str, Description]) -> Plan:
        spec, shards = self.spec, descriptions.values()
        warnings = [text for shard in shards for text in shard.warnings]
        self._rows = sum(shard.rows for shard in shards)
        if not self._rows:
            raise InputError("; ".join(["the data has no rows to score", *dict.fromkeys(warnings)]))
        _require_weights_of_all_or_none(descriptions, spec.reading)
        labels = {count.label for shard in shards for count in shard.labels}
        self._labels = sorted(labels, key=lambda label: (isinstance(label, str), label))
        warnings += quality.unknown_label_warnings(self._labels, self.schema.classes)
        warnings += _coverage_warnings(descriptions)
        self._warnings = tuple(dict.fromkeys(warnings))
        return Plan(
            self.schema,
            spec.loss,
            spec.huber_delta,
            intercept=True,
            normalize_rows=spec.normalize_rows,
            loss_parameters=listed_parameters(spec.loss_function),
        )

    def run(
        self,
        profiles: Sequence[Profile],
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
    ) -> Steps[Scores]:
        """It takes a few rounds, so there is nothing to observe or to resume."""
        scores = Scores(self._rows, warnings=self._warnings)
        if not any(profile.weight for profile in profiles):
            return replace(scores, warnings=(*self._warnings, "all row weights are zero"))
        steps = self._classification if self.schema.classes else self._regression
        figures, score = yield from steps(profiles, _Rounds(self._coefficients, profiles))
        return replace(scores, figures=figures, score=score)

    def _classification(
        self, profiles: Sequence[Profile], rounds: "_Rounds"
    ) -> Steps[tuple[dict[str, float], float | None]]:
        known = quality.class_positions(self._labels, self.schema.classes) != quality.UNKNOWN
        if not known.any():
            return {}, None
        search = RocSearch()
        has_curve = self.target == "binary" and known.all()
        tally = yield from rounds.ask(Score(search.edges if has_curve else None))
        _require(tally.sums, "accuracy")
        figures = quality.means(tally.sums, sum(profile.weight for profile in profiles))
        while tally.bins is not None and tally.bins.any(axis=1).all():
            search.add(tally.bins)
            if search.edges is None:
                figures["auc"] = search.area
                break
            tally = yield from rounds.ask(Score(search.edges))
        return figures, figures["accuracy"]

    def _regression(
        self, profiles: Sequence[Profile], rounds: "_Rounds"
    ) -> Steps[tuple[dict[str, float], float | None]]:
        weights = np.array([profile.weight for profile in profiles])
        # The shards sum their squares about the pooled mean, so that a huge mean costs no digits.
        mean = quality.mean_label(np.array([each.target_mean[0] for each in profiles]), weights)
        tally = yield from rounds.ask(Score(baseline=mean))
        sums, baseline = tally.sums, tally.baseline_sums
        _require(sums, quality.SQUARED_ERROR, "mae")
        _require(baseline, quality.SQUARED_ERROR)
        figures = quality.regression_figures(sums, baseline, float(weights.sum()))
        score = quality.explained_share(sums, baseline, self.spec.loss_function)
        return figures, score if self._rows > 1 else None


class _Rounds:
    """Puts a query to every shard, at the model's coefficients."""

    def __init__(self, coefficients: Coefficients, profiles: Sequence[Profile]) -> None:
        self._points = [_point(coefficients, profile.columns) for profile in profiles]
        self._step = 0

    def ask(self, query: Score) -> Steps[Tally]:
        self._step += 1
        requests = [
            Request(shard, self._step, point, query=query)
            for shard, point in enumerate(self._points)
        ]
        tallies: dict[int, Tally] = {}
        while len(tallies) < len(self._points):
            for report in (yield requests):
                if report.tally is None:
                    raise PiagError("a shard was asked for a score, and gave none")
                tallies[report.shard] = report.tally
            requests = []
        # Added in the shards' order, so that results repeat exactly.
        return _pooled([tallies[shard] for shard in sorted(tallies)])


def _point(coefficients: Coefficients, columns: Indices) -> Vector:
    table = np.zeros((len(columns) + 1, len(coefficients.intercept)))
    held = np.isin(coefficients.features, columns)
    table[np.searchsorted(columns, coefficients.features[held])] = coefficients.values[held]
    table[-1] = coefficients.intercept
    return table.ravel()


def _pooled(tallies: Sequence[Tally]) -> Tally:
    bins: list[Matrix] = [tally.bins for tally in tallies if tally.bins is not None]
    return Tally(
        _common_sums([tally.sums for tally in tallies]),
        _common_sums([tally.baseline_sums for tally in tallies]),
        sum(bins[1:], bins[0]) if bins else None,
    )


def _common_sums(shards: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """A figure that is undefined at one shard is undefined for all."""
    names = [name for name in shards[0] if all(name in sums for sums in shards)]
    return {name: sum(sums[name] for sums in shards) for name in names}


def _require(sums: Mapping[str, float], *names: str) -> None:
    """These figures are defined for any rows, and are never negative."""
    for name in names:
        if sums.get(name, -1.0) < 0:
            raise PiagError(f"a shard's sum for the {name} is missing or negative")


def _require_weights_of_all_or_none(
    descriptions: Mapping[str, Description], reading: ReadOptions
) -> None:
    lacks = {
        "weight" in shard.ignored_options: name
        for name, shard in descriptions.items()
        if shard.rows
    }
    if len(lacks) > 1:
        raise InputError(
            f"shard {lacks[False]} has the weight column {quote(reading.weight or '')}, and shard "
            f"{lacks[True]} does not; add it there, or score without weights"
        )


def _coverage_warnings(descriptions: Mapping[str, Description]) -> list[str]:
    coverage = Coverage(descriptions)
    try:
        repeats = coverage.check_parts()
    except InputError as refusal:
        # A fit would refuse them. Its advice, after the last semicolon, is of no use here.
        repeats = [f"{str(refusal).rpartition('; ')[0]}; those rows count twice"]
    return [*coverage.gaps(), *repeats]
