"""Algorithm 2, over one stream: receive x, compute the gradient, wait, send; until EXIT."""

import logging
import random
import threading
import time
from dataclasses import dataclass, replace

from piag_core.errors import PiagError
from piag_core.shard import Plan, Profile, Shard
from piag_core.wire.failures import OutOfMemory, write_failure
from piag_core.wire.handshake import read_describe, read_plan
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.records import write_record
from piag_core.wire.steps import read_request, write_report
from piag_core.wire.v1 import worker_pb2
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

    def __init__(self, shard: Shard, pacer: Pacer, activity: Activity, name: str = "") -> None:
        self._shard = shard
        self._name = name
        self._pacer = pacer
        self._activity = activity
        self.has_progressed = False
        """The master has taken a report, as its next request shows."""
        self.failure: PiagError | None = None
        """Why the last message could not be answered."""
        self.may_report_failure = False
        self.job: worker_pb2.JobIdentity | None = None
        self._has_reported = False
        self._described = False
        self._prepared: tuple[Plan, Profile] | None = None

    def answer(self, message: worker_pb2.JoinResponse) -> worker_pb2.JoinRequest:
        """The reply, which is a Failure if the shard cannot give it."""
        self.failure = None
        try:
            return self._reply(message)
        except ProtocolError:
            raise
        except PiagError as error:
            self.failure = error
        except MemoryError:
            self.failure = OutOfMemory("the worker ran out of memory; give it more, or fewer rows")
        reply = worker_pb2.JoinRequest()
        write_failure(self.failure, reply.failure)
        return reply

    def _reply(self, message: worker_pb2.JoinResponse) -> worker_pb2.JoinRequest:
        reply = worker_pb2.JoinRequest()
        body = message.WhichOneof("body")
        if body == "evaluate" and self._prepared:
            self.has_progressed = self._has_reported
            self._evaluate(message.evaluate, reply.report, *self._prepared)
            self._has_reported = True
        elif body == "describe" and not self._described:
            self.may_report_failure = message.describe.abilities.failures
            self.job = message.describe.job if message.describe.HasField("job") else None
            description = self._shard.describe(*read_describe(message.describe))
            write_record(description, reply.description)
            self._described = self._activity.loaded = True
            self._activity.rows = description.rows
            log.info("holding %d rows", description.rows)
        elif body == "plan" and self._described and not self._prepared:
            plan = read_plan(message.plan)
            # Two small shards may hold equal rows, and only the name then tells their deals apart.
            plan = replace(plan, deals=tuple(d for d in plan.deals if d.shard == self._name))
            self._prepared = plan, self._shard.prepare(plan)
            write_record(self._prepared[1], reply.profile)
        else:
            raise ProtocolError(f"the message ({body or 'of no known kind'}) is out of turn")
        return reply

    def _evaluate(
        self, message: worker_pb2.Evaluate, reply: worker_pb2.Report, plan: Plan, profile: Profile
    ) -> None:
        request = read_request(message, plan, profile)
        began = time.perf_counter()
        report = self._shard.evaluate(request)
        reply.compute_seconds = seconds = time.perf_counter() - began
        write_report(report, request, reply)
        activity = self._activity
        activity.step = request.step
        activity.evaluations += 1
        activity.compute_seconds += seconds
        activity.held_seconds += self._pacer.hold(seconds)
