"""Shards that answer only as far as a policy lets them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np

from piag_core.arrays import Vector
from piag_core.custom import CustomShard
from piag_core.data.description import Description, TargetKind
from piag_core.data.files import IndexedFile
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.errors import InputError
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import Score
from piag_core.shard import Plan, Profile, Shard
from worker_service.compute.scoring import bin_weights
from worker_service.file_shard import FileShard
from worker_service.policy.bins import pooled
from worker_service.policy.breaches import share_breaches
from worker_service.policy.coded_rows import plan_breaches
from worker_service.policy.columns import clear_columns, feature_breaches, words_of
from worker_service.policy.messages import query_breaches
from worker_service.policy.read_rows import cell_breaches, label_breaches, size_breaches
from worker_service.policy.redaction import outline, redact_description, redact_profile
from worker_service.policy.rules import Breach, Policy, Withheld, refuse


def guard(shard: Shard, site: str, policy: Policy) -> Shard:
    if isinstance(shard, FileShard):
        return _FitGuard(shard, site, policy)
    if not isinstance(shard, CustomShard):
        raise InputError("a policy can check only the rows of files")
    if not policy.custom_problems:
        raise InputError(
            "a policy cannot see what the code of --problem gives away; to serve it all the same, "
            "set custom-problems = true in a policy file"
        )
    return _CustomGuard(shard, site, policy)


class _Guard(ABC):
    """A `Shard` that checks each of another's answers before it passes it on."""

    _reading: ReadOptions
    _description: Description

    def __init__(self, shard: Shard, site: str, policy: Policy) -> None:
        self._shard, self._site, self._policy = shard, site, policy
        self._names: list[str] = []
        """Of the columns that an error or a warning may name."""

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        self._reading = reading
        with self._withholding():
            self._clear_columns()
            self._description = self._shard.describe(reading, target)
            refuse(size_breaches(self._description, self._policy))
            self._clear_rows(target)
        return redact_description(self._description, self._names, self._site, self._policy)

    def prepare(self, plan: Plan) -> Profile:
        with self._withholding():
            profile = self._shard.prepare(plan)
            refuse(self._plan_breaches(plan))
        return redact_profile(profile, self._description, self._policy)

    def evaluate(self, request: Request) -> Report:
        refuse(query_breaches(request.query.name, self._policy))
        with self._withholding():
            return self._shard.evaluate(request)

    @contextmanager
    def _withholding(self) -> Iterator[None]:
        """An error about the data may quote it, so the master gets only an outline."""
        try:
            yield
        except Withheld:
            raise
        except InputError as error:
            public = outline("its data does not suit the job", str(error), self._names)
            raise Withheld(str(error), public) from error

    @abstractmethod
    def _clear_columns(self) -> None:
        """Raise `PolicyRefusal` unless the job may read what it is about to."""

    @abstractmethod
    def _clear_rows(self, target: TargetKind) -> None:
        """The same, unless the rows may be described."""

    @abstractmethod
    def _plan_breaches(self, plan: Plan) -> Iterator[Breach]:
        """Of the rows, now that the shard is prepared."""


class _CustomGuard(_Guard):
    """All that can be seen of the components is how many there are. They count as rows."""

    def _clear_columns(self) -> None:
        pass

    def _clear_rows(self, target: TargetKind) -> None:
        pass

    def _plan_breaches(self, plan: Plan) -> Iterator[Breach]:
        return share_breaches(plan.schema.n_features, self._description.rows, self._policy)


class _FileGuard(_Guard):
    def __init__(
        self, shard: Shard, files: FileShard, scored: Schema | None, site: str, policy: Policy
    ) -> None:
        super().__init__(shard, site, policy)
        self._files, self._scored = files, scored

    def _clear_columns(self) -> None:
        self._names = words_of(self._reading, self._scored)
        self._names += clear_columns(self._files.open, self._reading, self._scored, self._policy)


class _FitGuard(_FileGuard):
    def __init__(self, shard: FileShard, site: str, policy: Policy) -> None:
        super().__init__(shard, shard, None, site, policy)
        self._cleared: str | None = None
        """The fingerprint of the cells that last passed. Once coded, they cannot be seen again."""

    def scoring(self, schema: Schema) -> Shard:
        return _ScoreGuard(self._files, schema, self._site, self._policy)

    def _clear_rows(self, target: TargetKind) -> None:
        description, loaded, policy = self._description, self._files.loaded, self._policy
        if not {column.name for column in description.columns} <= set(self._names):
            raise InputError("a file's header changed while it was read; run the job again")
        assert loaded.labels is not None
        name, has_classes = description.label_name, target in ("binary", "classes")
        breaches = label_breaches(loaded.labels, name, has_classes, self._reading, policy)
        if loaded.rows is not None or description.fingerprint != self._cleared:
            breaches = chain(cell_breaches(loaded.rows, policy), breaches)
        refuse(breaches)
        self._cleared = description.fingerprint

    def _plan_breaches(self, plan: Plan) -> Iterator[Breach]:
        rows, coefficients = self._files.planned, plan.dimension(plan.schema.n_features)
        yield from share_breaches(coefficients, int(np.count_nonzero(rows.weights)), self._policy)
        yield from plan_breaches(rows, plan, self._reading, self._policy)


class _ScoreGuard(_FileGuard):
    """No sum for a single coefficient leaves, so the number of those is not limited."""

    def __init__(self, files: FileShard, schema: Schema, site: str, policy: Policy) -> None:
        self._scorer, self._schema = files.scoring(schema), schema
        super().__init__(self._scorer, files, schema, site, policy)
        self._pooled: tuple[Vector, list[tuple[Vector, Vector]]] | None = None

    def evaluate(self, request: Request) -> Report:
        report, query = super().evaluate(request), request.query
        if report.tally is None or not isinstance(query, Score) or query.edges is None:
            return report
        if self._pooled is None or not np.array_equal(self._pooled[0], request.point):
            least = self._policy.min_group_rows
            self._pooled = request.point, [pooled(*each, least) for each in self._scorer.by_class]
        bins = bin_weights(self._pooled[1], query.edges)
        return replace(report, tally=replace(report.tally, bins=bins))

    def _clear_rows(self, target: TargetKind) -> None:
        schema, rows, policy = self._schema, self._scorer.rows, self._policy
        is_limited = policy.allowed_columns is not None and schema.kind == "indexed"
        if is_limited and any(isinstance(f, IndexedFile) for f in self._files.open(self._reading)):
            base = self._reading.index_base
            first = schema.index_base if base is None else base
            refuse(feature_breaches(rows.features.columns + first, policy))
        name, has_classes = schema.label_name, bool(schema.classes)
        refuse(label_breaches(rows.labels, name, has_classes, self._reading, policy))

    def _plan_breaches(self, plan: Plan) -> Iterator[Breach]:
        return plan_breaches(self._scorer.planned, plan, self._reading, self._policy)
