"""What would leave a site: a job's first messages, answered as for a master and then printed."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from piag_core.data.description import ColumnDescription, Description
from piag_core.data.labels import spell
from piag_core.data.spelling import quote, quote_some
from piag_core.data.tables.oddities import column_warnings
from piag_core.errors import InputError, PiagError
from piag_core.job.planning import make_plan
from piag_core.job.spec import JobSpec
from piag_core.shard import Plan, Profile, Shard
from piag_core.wire.handshake import read_description, read_profile, write_describe
from piag_core.wire.records import write_record
from piag_core.wire.v1.worker_pb2 import JoinResponse
from worker_service.options import Pace
from worker_service.outlet import Outlet
from worker_service.policy.rules import PolicyRefusal
from worker_service.session import Activity, Pacer, Session

_MAX_VALUES = 50
"""Of a column, in print. That is all of them under the strict policy."""
_OTHER_LOSSES = ("squared", "multinomial")
"""For labels that the default loss does not take: numbers, and then words."""


@dataclass
class Preview:
    """Of one data set."""

    lines: list[str]
    failure: PiagError | None = None


def preview(datasets: Mapping[str, Shard], name: str, spec: JobSpec, outlet: Outlet) -> Preview:
    """The data set of this name, in a job that has no other site. `datasets` are guarded."""
    first = None
    for each in _likely_jobs(spec):
        rehearsal = _Rehearsal(datasets, name, each, outlet)
        first = first or rehearsal
        if rehearsal.description or isinstance(rehearsal.failure, PolicyRefusal):
            return Preview(list(rehearsal.lines()), rehearsal.failure)
    assert first is not None
    return Preview(list(first.lines()), first.failure)


def _likely_jobs(spec: JobSpec) -> Iterator[JobSpec]:
    """The job, and what it would turn into if the data did not suit one of its defaults."""
    is_open = spec.loss == JobSpec.loss and spec.class_weight is None
    imputing = [replace(spec.reading, missing="impute")] if spec.reading.missing == "error" else []
    for reading in (spec.reading, *imputing):
        for loss in (spec.loss, *(_OTHER_LOSSES if is_open else ())):
            yield replace(spec, loss=loss, reading=reading)


class _Rehearsal:
    def __init__(
        self, datasets: Mapping[str, Shard], name: str, spec: JobSpec, outlet: Outlet
    ) -> None:
        self._spec, self._outlet = spec, outlet
        pacer = Pacer(Pace(), "", threading.Event())
        self._session = Session(datasets, pacer, Activity(), outlet=outlet)
        message = JoinResponse()
        write_describe(spec.reading, spec.loss_function.target, message.describe)
        message.describe.dataset = name
        self._reply = self._session.answer(message)
        self.description = None if self.failure else read_description(self._reply.description)

    @property
    def failure(self) -> PiagError | None:
        return self._session.failure

    def lines(self) -> Iterator[str]:
        if self.description:
            missing = self._spec.reading.missing
            gaps = "" if missing == "error" else f" --missing {missing}"
            yield f"Once, for --loss {self._spec.loss}{gaps}:"
            yield from (f"  {line}" for line in _description_lines(self.description))
            yield from self._later_lines(self.description)
        if self.failure:
            yield "Then this, and nothing more:" if self.description else "Only this:"
            yield f"  {self._reply.failure.message}"

    def _later_lines(self, description: Description) -> Iterator[str]:
        try:
            plan = self._plan(description)
        except InputError as error:
            yield f"The rest depends on the other sites, since with these rows alone {error}."
            return
        if self.failure:
            return
        profile = read_profile(self._reply.profile, plan)
        yield from (f"  {line}" for line in _profile_lines(profile, plan))
        yield "At each step, for coefficients that the master chooses:"
        size = plan.dimension(len(profile.columns))
        yield f"  the loss and its gradient: {size + 1:,} sums over the rows"
        if "hessian" in self._outlet.queries():
            yield f"  if asked, the {size:,} × {size:,} Hessian, its products, or a covariance"
        else:
            yield "  no Hessian, no product with it, and no covariance"

    def _plan(self, description: Description) -> Plan:
        shards = {"here": description}
        if len(description.labels) == 1:
            # Some other site must have the second class.
            (own,) = description.labels
            other = replace(
                own, label=own.label + "2" if isinstance(own.label, str) else own.label + 1
            )
            shards["elsewhere"] = replace(description, labels=(other,))
        plan, message = make_plan(self._spec, shards), JoinResponse()
        plan = replace(plan, deals=())
        write_record(plan, message.plan)
        self._reply = self._session.answer(message)
        return plan


def _description_lines(told: Description) -> Iterator[str]:
    yield f"the number of rows, {told.rows:,}, and a hash of them"
    for piece in told.pieces:
        yield f"the file name {piece.file!r}, with its {piece.rows:,} rows and hashes of them"
    label = f"the label's name {quote(told.label_name)}" if told.label_name else "the label"
    classes = [f"{quote(spell(each.label))} in {each.rows:,} rows" for each in told.labels]
    yield (
        f"{label}, with its classes: {', '.join(classes)}" if classes else f"{label}, with its mean"
    )
    yield from map(_column_line, told.columns)
    for each in told.decimal_marks:
        yield f"the decimal mark {each.mark!r}" + f", as at {each.place}" * bool(each.place)
    if told.max_index is not None:
        yield f"the range of feature indices, {told.min_index or 0} to {told.max_index}"
    if told.roundings:
        rounded = quote_some([each.column for each in told.roundings])
        yield f"the error of rounding {rounded} to single precision"
    yield from (f"the warning: {text}" for text in told.warnings)
    yield from (f"enough for the warning: {text}" for text in column_warnings({"": told}))


def _column_line(column: ColumnDescription) -> str:
    line = f"the column {quote(column.name)}"
    if column.width:
        line += f", with the length of its lists, {column.width:,}"
    elif column.kind == "numeric":
        line += f", with its mean {column.mean:.6g}"
        line += f" and the count of its distinct values, {column.distinct:,}" * bool(
            column.distinct
        )
    elif column.levels:
        values = quote_some(column.levels, _MAX_VALUES)
        line += f", with each of its {len(column.levels):,} values: {values}"
    if column.place:
        line += f"; the first is at {column.place}"
    return f"{line}; {column.missing:,} cells are missing" if column.missing else line


def _profile_lines(profile: Profile, plan: Plan) -> Iterator[str]:
    folds = ", and of each fold" if plan.folds else ""
    yield f"the weight of all rows, {profile.weight:.10g}{folds}"
    yield f"which {len(profile.columns):,} features occur, with the mean and variance of each"
    if profile.offset_size:
        yield "the mean and the size of the offsets"
    if profile.may_rise is not None:
        yield "which features occur with only one kind of outcome"
