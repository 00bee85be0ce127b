"""Algorithm 2, over one stream: receive x, compute the gradient, wait, send; until EXIT."""

import logging
import random
import threading
import time
from dataclasses import dataclass, replace

from piag_core.data.schema import Schema
from piag_core.errors import InputError, PiagError
from piag_core.optim.exchange import Request
from piag_core.shard import Plan, Profile, Scorable, Shard
from piag_core.wire.failures import OutOfMemory, write_failure
from piag_core.wire.handshake import check_schema, read_describe, read_plan
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.records import read_record, write_record
from piag_core.wire.steps import read_request, write_report
from piag_core.wire.v1 import worker_pb2
from worker_service.holdings import Holdings, by_name
from worker_service.options import Pace

log = logging.getLogger(__name__)


@dataclass
class Activity:
    """What a worker has done, over all its streams."""

    connected: bool = False
    loaded: bool = False
    finished: bool = False
    rows: int = 0
    step: int = 0
    connections: int = 0
    evaluations: int = 0
    compute_seconds: float = 0.0
    held_seconds: float = 0.0
    bytes_sent: int = 0
    bytes_received: int = 0
    standing_by: bool = False
    """A standing cluster has taken the worker in."""

    @property
    def is_ready(self) -> bool:
        return self.loaded or self.finished or self.standing_by


class Pacer:
    """Holds replies back, to emulate a slow link or a straggler."""

    def __init__(self, pace: Pace, shard: str, stopping: threading.Event) -> None:
        self._pace = pace
        self._random = random.Random(f"{pace.straggle_seed}:{shard}")
        self._stopping = stopping

    def hold(self, compute_seconds: float) -> float:
        pace = self._pace
        seconds = pace.delay
        if self._random.random() < pace.straggle_fraction:
            seconds += (pace.straggle_factor - 1) * (compute_seconds + pace.delay)
        if seconds:
            self._stopping.wait(min(seconds, threading.TIMEOUT_MAX))
        return seconds


class Session:
    """Answers the master's messages, which must come in the protocol's order."""

    def __init__(self, shard: Holdings, pacer: Pacer, activity: Activity, name: str = "") -> None:
        self._datasets = by_name(shard)
        self._name = name
        self._pacer = pacer
        self._activity = activity
        self.has_progressed = False
        """The master has taken a report, as its next request shows."""
        self.is_standing = False
        """The master has many jobs, and the worker must outlive each of them."""
        self.failure: PiagError | None = None
        """Why the last message could not be answered."""
        self.may_report_failure = False
        self.job: worker_pb2.JobIdentity | None = None
        self._has_reported = False
        self._shard: Shard | None = None
        """The one that the job has had described."""
        self._prepared: tuple[Plan, Profile] | None = None

    def stand_by(self) -> None:
        """Await the next of the master's jobs."""
        self.is_standing = self.may_report_failure = self._activity.standing_by = True
        self.failure = self.job = self._shard = self._prepared = None
        self._has_reported = False

    def answer(self, message: worker_pb2.JoinResponse) -> worker_pb2.JoinRequest:
        """The reply, which is a Failure if the shard cannot give it."""
        self.failure = None
        try:
            return self._reply(message)
        except PiagError as error:
            if isinstance(error, ProtocolError) and not self.is_standing:
                raise
            self.failure = error
        except MemoryError:
            self.failure = OutOfMemory("the worker ran out of memory; give it more, or fewer rows")
        except Exception as error:
            if not self.is_standing:
                raise
            log.exception("the job has met an error in the worker")
            self.failure = PiagError(
                f"an error in the worker ({type(error).__name__}); see its log"
            )
        reply = worker_pb2.JoinRequest()
        write_failure(self.failure, reply.failure)
        return reply

    def _reply(self, message: worker_pb2.JoinResponse) -> worker_pb2.JoinRequest:
        reply = worker_pb2.JoinRequest()
        body = message.WhichOneof("body")
        if body == "evaluate" and self._shard and self._prepared:
            self.has_progressed |= self._has_reported
            request = read_request(message.evaluate, *self._prepared)
            self._evaluate(self._shard, request, reply.report)
            self._has_reported = True
        elif body == "describe" and not self._shard:
            self.may_report_failure = message.describe.abilities.failures
            self.job = message.describe.job if message.describe.HasField("job") else None
            shard = self._named_in(message.describe)
            description = shard.describe(*read_describe(message.describe))
            write_record(description, reply.description)
            self._shard, self._activity.loaded = shard, True
            self._activity.rows = description.rows
            log.info("holding %d rows", description.rows)
        elif body == "plan" and self._shard and not self._prepared:
            plan = read_plan(message.plan)
            # Two small shards may hold equal rows, and only the name then tells their deals apart.
            plan = replace(plan, deals=tuple(d for d in plan.deals if d.shard == self._name))
            self._prepared = plan, self._shard.prepare(plan)
            write_record(self._prepared[1], reply.profile)
        else:
            raise ProtocolError(f"the message ({body or 'of no known kind'}) is out of turn")
        return reply

    def _named_in(self, describe: worker_pb2.Describe) -> Shard:
        shard = self._datasets.get(describe.dataset)
        if shard is None:
            wanted = f"data set {describe.dataset[:64]!r}" if describe.dataset else "DATA"
            raise InputError(f"the job is of {wanted}, which this worker was not given")
        if not describe.HasField("scored"):
            return shard
        if not isinstance(shard, Scorable):
            raise InputError("this worker serves a --problem, and has no rows to score")
        schema = read_record(describe.scored, Schema)
        check_schema(schema)
        return shard.scoring(schema)

    def _evaluate(self, shard: Shard, request: Request, reply: worker_pb2.Report) -> None:
        began = time.perf_counter()
        report = shard.evaluate(request)
        reply.compute_seconds = seconds = time.perf_counter() - began
        write_report(report, request, reply)
        activity = self._activity
        activity.step = request.step
        activity.evaluations += 1
        activity.compute_seconds += seconds
        activity.held_seconds += self._pacer.hold(seconds)
