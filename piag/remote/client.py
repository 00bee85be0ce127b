"""The calls that an operator makes to a master."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc

from master_service.cluster.order import SCORES_KIND, SCORES_VERSION, Order
from master_service.status import CURRENT, EXIT_CODES, JobStatus, JobSummary, UnknownJob
from piag_core import storage
from piag_core.errors import InputError, PiagError
from piag_core.model import Model
from piag_core.model.scoring import Scores
from piag_core.wire.channels import dial, token_metadata
from piag_core.wire.diagnosis import explain, is_from_a_web_server
from piag_core.wire.options import DialOptions
from piag_core.wire.protocol import MODEL_WINDOW_BYTES
from piag_core.wire.records import encodable, read_record
from piag_core.wire.v1 import operator_pb2 as messages
from piag_core.wire.v1.operator_pb2_grpc import ClusterServiceStub, OperatorServiceStub

T = TypeVar("T")

STARTING_SECONDS = 5.0
"""A master that was started a moment ago gets this long to listen."""
_ANSWER_SECONDS = 10
_RETRY_SECONDS = 0.25
_REFUSED = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)
_EXPLAINED = (grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.RESOURCE_EXHAUSTED)

log = logging.getLogger(__name__)


class NoMaster(PiagError):
    """Another try may find one."""


@dataclass(frozen=True)
class Ending:
    """A job's last status, and the documents that it left. Those that it lacks are empty."""

    status: JobStatus
    model: bytes = b""
    trace: bytes = b""
    scores: bytes = b""

    def read_scores(self) -> Scores:
        return storage.from_bytes(self.scores, SCORES_KIND, Scores, SCORES_VERSION)

    def raise_failure(self) -> None:
        if self.status.state == "failed":
            is_input = self.status.exit_code == InputError.exit_code
            raise (InputError if is_input else PiagError)(self.status.message)


class Client:
    """Each call has a connection of its own, so none inherits a dead master's back-off."""

    def __init__(self, options: DialOptions) -> None:
        self.options = options

    def status(self, job: str = CURRENT) -> JobStatus:
        request = messages.GetStatusRequest(job_id=encodable(job))
        with self._calling() as (channel, given):
            answer = OperatorServiceStub(channel).GetStatus(request, _ANSWER_SECONDS, **given)
        return read_record(answer, JobStatus)

    def model(self, job: str = CURRENT) -> Model:
        request = messages.GetModelRequest(job_id=encodable(job))
        with self._calling() as (channel, given):
            pieces = OperatorServiceStub(channel).GetModel(request, **given)
            return Model.from_bytes(b"".join(piece.chunk for piece in pieces))

    def jobs(self) -> list[JobSummary]:
        request = messages.ListJobsRequest()
        with self._calling() as (channel, given):
            answer = ClusterServiceStub(channel).ListJobs(request, _ANSWER_SECONDS, **given)
        return [read_record(job, JobSummary) for job in answer.jobs]

    def submit(self, order: Order, patience: float = STARTING_SECONDS) -> str:
        """The job's id. However often the call must be repeated, one job is queued."""
        request = messages.SubmitJobRequest(order=order.to_bytes(), key=secrets.token_hex(16))

        def call() -> str:
            with self._calling() as (channel, given):
                return ClusterServiceStub(channel).SubmitJob(request, **given).job_id

        return patiently(call, patience)

    def cancel(self, job: str) -> str:
        """The job's id in full."""
        request = messages.CancelJobRequest(job_id=encodable(job))
        with self._calling() as (channel, given):
            return ClusterServiceStub(channel).CancelJob(request, _ANSWER_SECONDS, **given).job_id

    def retire(self, shard: str) -> int:
        """How many shards a job now waits for."""
        request = messages.RetireShardRequest(shard=encodable(shard))
        with self._calling() as (channel, given):
            return ClusterServiceStub(channel).RetireShard(request, _ANSWER_SECONDS, **given).shards

    def wait(
        self,
        job_id: str,
        *,
        with_results: bool = True,
        patience: float = 0.0,
        on_progress: Callable[[JobStatus | None], object] | None = None,
    ) -> Ending:
        """Wait for the job's end, and for `patience` seconds whenever the master is away.

        `on_progress` is called a few times a second; with None while the master is away.
        """
        request = messages.WaitJobRequest(
            job_id=job_id, with_model=with_results, with_progress=bool(on_progress or patience)
        )
        away_since: float | None = None

        def heard(status: JobStatus | None) -> None:
            nonlocal away_since
            away_since = None if status else away_since
            if on_progress:
                on_progress(status)

        while True:
            try:
                return self._wait_once(request, heard)
            except UnknownJob as error:
                raise PiagError(f"job {job_id} is lost: {error}") from None
            except NoMaster as error:
                if away_since is None and patience:
                    log.warning("%s; waiting for it to go on with job %s", error, job_id)
                away_since = away_since or time.monotonic()
                if time.monotonic() - away_since >= patience:
                    raise
            heard(None)
            time.sleep(_RETRY_SECONDS)

    def _wait_once(
        self, request: messages.WaitJobRequest, heard: Callable[[JobStatus], object]
    ) -> Ending:
        status = None
        documents = {name: bytearray() for name in ("model_chunk", "trace_chunk", "scores_chunk")}
        with self._calling() as (channel, given):
            for answer in OperatorServiceStub(channel).WaitJob(request, **given):
                body = answer.WhichOneof("body")
                if body == "progress":
                    heard(read_record(answer.progress, JobStatus))
                elif body == "status":
                    status = read_record(answer.status, JobStatus)
                elif body is not None and body in documents:
                    documents[body] += getattr(answer, body)
        if status is None or status.state not in EXIT_CODES:
            raise PiagError("the master broke the protocol: it did not say how the job ended")
        return Ending(status, *map(bytes, documents.values()))

    @contextmanager
    def _calling(self) -> Iterator[tuple[grpc.Channel, dict[str, Any]]]:
        """A channel, and the keywords for a call on it."""
        with dial(self.options, window=MODEL_WINDOW_BYTES) as channel:
            try:
                yield channel, {"metadata": token_metadata(self.options)}
            except grpc.RpcError as error:
                raise self._failure(error) from None

    def _failure(self, error: grpc.RpcError) -> PiagError:
        address = self.options.master
        code = None if is_from_a_web_server(error) else error.code()
        if code in _REFUSED:
            return InputError(f"the master refused the call: {error.details()}")
        if code == grpc.StatusCode.INVALID_ARGUMENT:
            return InputError(error.details())
        if code == grpc.StatusCode.NOT_FOUND:
            return UnknownJob(error.details())
        if code == grpc.StatusCode.UNIMPLEMENTED:
            return InputError(
                f"the master at {address} holds one job and takes no others; start `piag serve` "
                "in place of `piag master`"
            )
        if code in _EXPLAINED:
            return PiagError(error.details())
        return NoMaster(f"no master at {address}: {explain(error, self.options)}")


def patiently(call: Callable[[], T], seconds: float) -> T:
    """Repeat the call for this long while there is no master."""
    until = time.monotonic() + seconds
    while True:
        try:
            return call()
        except NoMaster:
            if time.monotonic() >= until:
                raise
        time.sleep(_RETRY_SECONDS)
