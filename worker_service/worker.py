"""Dialling the master, again and again if need be, until the job is over."""

import logging
import math
import random
import secrets
import threading
import time

import grpc

from piag_core.errors import InputError, PiagError
from piag_core.shard import Shard
from piag_core.wire import protocol
from piag_core.wire.channels import dial, explain
from piag_core.wire.options import DialOptions
from piag_core.wire.v1.worker_pb2 import Exit, Hello
from worker_service.options import Pace
from worker_service.session import Activity, Pacer, Session
from worker_service.stream import Stream

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 3.0
_REMINDER_SECONDS = 30

_REFUSALS = {
    grpc.StatusCode.UNAUTHENTICATED: InputError,
    grpc.StatusCode.FAILED_PRECONDITION: InputError,
    grpc.StatusCode.UNIMPLEMENTED: PiagError,
    grpc.StatusCode.INVALID_ARGUMENT: PiagError,
}
"""Statuses that another attempt would only repeat."""

log = logging.getLogger(__name__)


class Worker:
    """Serves one shard. Its rows stay loaded from one connection to the next."""

    def __init__(
        self, shard: Shard, name: str, master: DialOptions, pace: Pace | None = None
    ) -> None:
        if not protocol.SHARD_NAME.fullmatch(name):
            raise InputError(f"--shard {name!r} is not allowed: {protocol.SHARD_NAME_RULE}")
        self.name = name
        self.activity = Activity()
        self._shard = shard
        self._master = master
        self._stopping = threading.Event()
        self._pacer = Pacer(pace or Pace(), name, self._stopping)
        self._instance = secrets.token_hex(8)
        self._call: grpc.RpcContext | None = None

    def run(self, deadline: float = math.inf, *, keep_serving: bool = False) -> None:
        """Return at EXIT; or, with `keep_serving`, stay for a master that has more to do.

        Raises `PiagError` if the job failed, if the master refuses this worker, or after
        `deadline` seconds without a master.
        """
        outage = _Outage(self._master.master)
        while not self._stopping.is_set():
            connections = self.activity.connections
            try:
                farewell = self._converse()
            except grpc.RpcError as error:
                cause = explain(error, self._master)
                if kind := _REFUSALS.get(error.code()):
                    raise kind(f"the master refused shard {self.name}: {error.details()}") from None
                if self.activity.connections != connections:
                    outage = _Outage(self._master.master)
                if not (self.activity.finished or self._stopping.is_set()):
                    outage.note(cause, deadline)
            except protocol.ProtocolError as error:
                raise PiagError(f"the master broke the protocol: {error}") from error
            else:
                if farewell.failed and not keep_serving:
                    raise PiagError(f"the job failed: {farewell.message}")
                if not self.activity.finished:
                    log.info("the job is over: %s", farewell.message)
                self.activity.finished = True
                if not keep_serving:
                    return
            self._stopping.wait(outage.next_pause())

    def stop(self) -> None:
        """Have `run` return, from another thread."""
        self._stopping.set()
        if call := self._call:
            call.cancel()

    def _converse(self) -> Exit:
        activity = self.activity
        session = Session(self._shard, self._pacer, activity, self.name)
        hello = Hello(
            protocol_version=protocol.PROTOCOL_VERSION, shard=self.name, instance=self._instance
        )
        with dial(self._master) as channel:
            stream = Stream(channel, self._master, hello, activity)
            self._call = stream.call
            if self._stopping.is_set():
                stream.call.cancel()
            try:
                for message in stream:
                    if message.HasField("exit"):
                        return message.exit
                    if not activity.connected:
                        activity.connected, activity.finished = True, False
                        activity.connections += 1
                        log.info("shard %s has joined %s", self.name, self._master.master)
                    stream.send(session.answer(message))
            finally:
                activity.connected, self._call = False, None
                stream.close()
        raise protocol.ProtocolError("the stream ended without Exit")


class _Outage:
    """A spell without the master."""

    def __init__(self, master: str) -> None:
        self._master = master
        self._began_at = time.monotonic()
        self._logged_at = -math.inf
        self._pause = _FIRST_PAUSE_SECONDS

    def note(self, cause: str, deadline: float) -> None:
        now = time.monotonic()
        if now - self._began_at >= deadline:
            raise PiagError(f"no master at {self._master} for {deadline:g} s (--deadline): {cause}")
        if now - self._logged_at >= _REMINDER_SECONDS:
            self._logged_at = now
            log.warning("no master at %s: %s; trying again", self._master, cause)

    def next_pause(self) -> float:
        """Doubling, with jitter, so that the workers of a restarted master do not come at once."""
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        return pause * random.uniform(0.5, 1)
