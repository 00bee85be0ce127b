"""The one way out of a worker. Every answer to a master, and every failure, is made here."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import get_args

from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote
from piag_core.data.tables.oddities import looks_like_id
from piag_core.errors import InputError, PiagError
from piag_core.optim.queries import Query
from piag_core.shard import Shard
from piag_core.wire.failures import OutOfMemory, write_failure
from piag_core.wire.handshake import read_describe
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.v1.shard_pb2 import Description
from piag_core.wire.v1.worker_pb2 import Describe, JoinRequest, JoinResponse
from worker_service.audit import AuditLog
from worker_service.options import SiteOptions
from worker_service.policy.file import read_policy
from worker_service.policy.messages import message_breaches, query_breaches
from worker_service.policy.redaction import IN_THE_LOG
from worker_service.policy.rules import Policy, PolicyRefusal, Withheld, refuse

_ID_MIN_VALUES = 5
_ID_ROWS_A_VALUE = 4
"""A column with fewer is like an id, even if each patient has a few rows."""

log = logging.getLogger(__name__)


class Outlet:
    """It applies the site's policy and keeps its audit log, where it has them."""

    def __init__(
        self, policy: Policy | None = None, audit: AuditLog | None = None, *, warns: bool = True
    ) -> None:
        """`warns` is off where the master's user is the owner of the rows."""
        self._policy, self._audit, self._warns = policy, audit, warns

    def guard(self, datasets: Mapping[str, Shard], site: str) -> Mapping[str, Shard]:
        """The shards that may be served in place of these, under the name `site`."""
        if self._policy is None:
            return datasets
        from worker_service.policy.guards import guard

        return {name: guard(shard, site, self._policy) for name, shard in datasets.items()}

    def queries(self) -> list[str]:
        """Those that the worker offers. A master asks no other."""
        names = [query.name for query in get_args(Query)]
        return [
            name for name in names if not (self._policy and any(query_breaches(name, self._policy)))
        ]

    def admit(self, message: JoinResponse) -> None:
        """Raise unless the master's message may be worked on."""
        if self._audit and message.HasField("describe"):
            self._audit.end_job("replaced by another")
            self._audit.begin_job(message.describe.job.id or None, _job(message.describe))
        if self._policy:
            refuse(message_breaches(message))

    def release(self, query: str, message: JoinResponse, reply: JoinRequest) -> JoinRequest:
        """The reply to the message, which asked for `query`. Raises unless it may leave."""
        if self._policy:
            refuse(message_breaches(reply))
        if self._warns and reply.HasField("description"):
            for warning in _id_warnings(reply.description):
                log.warning("%s", warning)
        if self._audit:
            self._audit.answer(query, reply.ByteSize(), partial(_details, message, reply))
        return reply

    def failure(self, query: str, error: PiagError) -> JoinRequest:
        """What the master is told in place of an answer."""
        reply = JoinRequest()
        write_failure(self._public(error), reply.failure)
        if self._audit:
            details = {"query": query, "bytes": reply.ByteSize(), "message": reply.failure.message}
            try:
                if isinstance(error, PolicyRefusal):
                    self._audit.failure("refusal", **details, rules=error.rules)
                else:
                    self._audit.failure("failure", **details)
            except Withheld as unrecorded:
                log.error("%s", unrecorded)
                write_failure(self._public(unrecorded), reply.failure)
        return reply

    def end_job(self, outcome: str) -> None:
        """It does nothing between jobs."""
        if self._audit:
            self._audit.end_job(outcome)

    def _public(self, error: PiagError) -> PiagError:
        if isinstance(error, Withheld):
            return InputError(error.public)
        # These two tell of the master's message and of the machine, and never of the rows.
        if self._policy is None or isinstance(error, ProtocolError | OutOfMemory):
            return error
        kind = InputError if isinstance(error, InputError) else PiagError
        return kind(f"its worker cannot answer; {IN_THE_LOG}")


def open_outlet(site: SiteOptions, shard: str, master: str) -> Outlet:
    """Raises `InputError` if the policy cannot be read, or the audit log cannot be written."""
    policy = None if site.policy is None else read_policy(site.policy)
    audit = None if site.audit_log is None else AuditLog(site.audit_log, shard)
    if audit:
        audit.start(master=master, policy=policy and policy.as_written())
    if policy:
        log.info("the policy is %s", policy)
    return Outlet(policy, audit)


def _id_warnings(description: Description) -> Iterator[str]:
    counts = [(column.name, len(column.levels), column.present) for column in description.columns]
    counts.append((description.label_name or "label", len(description.labels), description.rows))
    noted = {c.name for c in description.columns if looks_like_id(c.distinct, c.present)}
    for name, values, rows in counts:
        finding = f"the column {quote(name)} looks like an id"
        if values >= _ID_MIN_VALUES and rows < _ID_ROWS_A_VALUE * values:
            yield (
                f"{finding}: its {values:,} values in {rows:,} rows are about to go to the master, "
                "the other sites and the model; take it out of the files, or give a --policy"
            )
        elif name in noted:
            yield f"{finding}, and sums over it are about to go to the master"


def _job(describe: Describe) -> dict[str, object]:
    reading: object = describe.read_options
    with suppress(PiagError):  # The failure gets a line of its own.
        options = vars(read_describe(describe)[0])
        reading = {
            name: str(value) if name == "formula" else value
            for name, value in options.items()
            if value != getattr(ReadOptions, name)
        }
    task = "score" if describe.HasField("scored") else "fit"
    return {
        "task": task,
        "dataset": describe.dataset,
        "target": describe.target,
        "reading": reading,
    }


def _details(message: JoinResponse, reply: JoinRequest) -> dict[str, object]:
    """The plan's classes and categories are left out, since some are other sites' values."""
    if reply.HasField("description"):
        told = reply.description
        return {
            "rows": told.rows,
            "label": told.label_name or None,
            "classes": len(told.labels),
            "columns": [column.name for column in told.columns],
            "categories": sum(len(column.levels) for column in told.columns),
        }
    if reply.HasField("profile"):
        plan = message.plan
        asked = {"loss": plan.loss, "features": plan.schema.n_features, "folds": plan.folds}
        return {"asked": asked | {"seed": plan.seed, "class_weights": list(plan.class_weights)}}
    return {}
