"""Dialling the master, again and again if need be, until the job is over."""

import logging
import math
import secrets
import threading

import grpc

from piag_core.errors import InputError, PiagError
from piag_core.wire import protocol
from piag_core.wire.channels import dial
from piag_core.wire.diagnosis import explain, is_from_a_web_server
from piag_core.wire.options import DialOptions
from piag_core.wire.v1.worker_pb2 import Abilities, Exit, Hello, JobIdentity, JoinResponse
from worker_service.holdings import Holdings, by_name
from worker_service.options import Pace
from worker_service.outage import Outage
from worker_service.outlet import Outlet
from worker_service.session import Activity, Pacer, Session
from worker_service.stream import Stream

_REST_SECONDS = 15
"""After a failure that has not ended the job. Each new try may read all the rows again."""

_REFUSALS = {
    grpc.StatusCode.UNAUTHENTICATED: InputError,
    grpc.StatusCode.FAILED_PRECONDITION: InputError,
    grpc.StatusCode.UNIMPLEMENTED: PiagError,
    grpc.StatusCode.INVALID_ARGUMENT: PiagError,
}
"""Statuses that another attempt would only repeat."""

log = logging.getLogger(__name__)


class Worker:
    """Serves one shard. Its rows stay loaded from one connection, and one job, to the next."""

    def __init__(
        self,
        shard: Holdings,
        name: str,
        master: DialOptions,
        pace: Pace | None = None,
        *,
        settings: str = "",
        outlet: Outlet | None = None,
    ) -> None:
        """`settings` is the field of that name in its Hello."""
        if not protocol.SHARD_NAME.fullmatch(name):
            raise InputError(f"--shard {name!r} is not allowed: {protocol.SHARD_NAME_RULE}")
        self.name = name
        self.activity = Activity()
        self._outlet = outlet or Outlet()
        self._datasets, self._settings = self._outlet.guard(by_name(shard), name), settings
        self._master = master
        self._stopping = threading.Event()
        self._pacer = Pacer(pace or Pace(), name, self._stopping)
        self._instance = secrets.token_hex(8)
        self._outage = Outage(master.master)
        self._call: grpc.RpcContext | None = None

    def run(self, deadline: float = math.inf, *, keep_serving: bool = False) -> None:
        """Return at EXIT; or, with `keep_serving`, stay for a master that has more to do.

        A standing cluster is served until `stop`, whatever becomes of its jobs.

        Raises `PiagError` if the master refuses this worker, or after `deadline` seconds without a
        master; and, without `keep_serving`, if the job or this shard has failed.
        """
        self._outage.excuse()
        job: JobIdentity | None = None
        while not self._stopping.is_set():
            session = Session(self._datasets, self._pacer, self.activity, self.name, self._outlet)
            try:
                farewell = self._converse(session, job)
            except grpc.RpcError as error:
                farewell = None
                if session.failure is None:
                    self._on_broken(error, deadline)
            except protocol.ProtocolError as error:
                raise PiagError(f"the master broke the protocol: {error}") from error
            if not (keep_serving or session.is_standing):
                job = session.job or job
            if session.failure is not None:
                if not keep_serving:
                    raise session.failure
                log.error("%s", session.failure)
            if farewell is not None:
                self._on_exit(farewell, keep_serving=keep_serving)
                if not keep_serving:
                    return
            elif session.failure is not None:
                self._stopping.wait(_REST_SECONDS)
                self._outage.excuse()
            self._stopping.wait(self._outage.next_pause())

    def stop(self) -> None:
        """Have `run` return, from another thread."""
        self._stopping.set()
        if call := self._call:
            call.cancel()

    def _on_exit(self, farewell: Exit, *, keep_serving: bool) -> None:
        if farewell.failed and not keep_serving:
            raise PiagError(f"the job failed: {farewell.message}")
        if not self.activity.finished:
            log.info("the job is over: %s", farewell.message)
        self.activity.finished = True
        self._outage.forgive()

    def _on_broken(self, error: grpc.RpcError, deadline: float) -> None:
        if (kind := _REFUSALS.get(error.code())) and not is_from_a_web_server(error):
            raise kind(f"the master refused shard {self.name}: {error.details()}") from None
        if not (self.activity.finished or self._stopping.is_set()):
            self._outage.note(explain(error, self._master), deadline)

    def _converse(self, session: Session, job: JobIdentity | None) -> Exit | None:
        """None if the shard has failed, and the master is too old to be told."""
        activity = self.activity
        hello = Hello(
            protocol_version=protocol.PROTOCOL_VERSION,
            shard=self.name,
            instance=self._instance,
            job=job,
            abilities=Abilities(stays=True, queries=self._outlet.queries()),
            datasets=list(self._datasets),
            settings=self._settings,
        )
        with dial(self._master) as channel:
            stream = Stream(channel, self._master, hello, activity)
            self._call = stream.call
            if self._stopping.is_set():
                stream.call.cancel()
            try:
                for message in stream:
                    if message.HasField("exit"):
                        self._outlet.end_job("failed" if message.exit.failed else "finished")
                        if not session.is_standing:
                            return message.exit
                    if not activity.connected:
                        if not activity.finished:
                            self._outage.count()
                        activity.connected, activity.finished = True, False
                        activity.connections += 1
                        log.info("shard %s has joined %s", self.name, self._master.master)
                    if session.is_standing or message.HasField("standby"):
                        _serve_cluster(message, session, stream)
                        continue
                    reply = session.answer(message)
                    if session.failure is not None and not session.may_report_failure:
                        return None
                    stream.send(reply)
            finally:
                self._outlet.end_job("disconnected")
                if session.has_progressed:
                    self._outage = Outage(self._master.master)
                elif activity.connected:
                    self._outage.excuse()
                activity.connected, self._call = False, None
                stream.close()
        raise protocol.ProtocolError("the stream ended without Exit")


def _serve_cluster(message: JoinResponse, session: Session, stream: Stream) -> None:
    """No job's end or failure is the worker's."""
    if message.HasField("standby"):
        session.stand_by()
    elif message.HasField("exit"):
        log.info("the job is over: %s", message.exit.message)
        stream.begin_again()
    else:
        stream.send(session.answer(message))
        if session.failure is not None:
            log.error("%s", session.failure)
            session.failure = None
