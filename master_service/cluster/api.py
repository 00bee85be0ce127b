"""OperatorService and ClusterService on a standing cluster."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import grpc

from master_service.cluster.access import ClusterGate
from master_service.cluster.ledger import Entry, QueueFull
from master_service.cluster.order import Order
from master_service.cluster.outlook import Outlook
from master_service.cluster.scheduler import Scheduler
from master_service.seats import Refusal
from master_service.status import EXIT_CODES, JobStatus, Told, UnknownJob, fit_for_a_site
from piag_core.errors import InputError, PiagError
from piag_core.wire.protocol import CLUSTER_SERVICE, MODEL_CHUNK_BYTES, OPERATOR_SERVICE
from piag_core.wire.records import encodable, write_record
from piag_core.wire.v1 import operator_pb2 as messages
from piag_core.wire.v1 import operator_pb2_grpc as services

Call = Callable[["ClusterApi", Any, Any], Awaitable[Any]]

_PROGRESS_SECONDS = 0.2
"""Often enough for a display to look alive."""
_PATIENCE_SECONDS = 30
"""For callers to take the results of ended jobs, once the master wants to go."""
_MAX_KEY = 64
_CODES = (
    (UnknownJob, grpc.StatusCode.NOT_FOUND),
    (QueueFull, grpc.StatusCode.RESOURCE_EXHAUSTED),
    (InputError, grpc.StatusCode.INVALID_ARGUMENT),
    (PiagError, grpc.StatusCode.FAILED_PRECONDITION),
)


def _with_statuses(call: Call) -> Any:
    """End the call with the gRPC status of whatever it raises."""

    @wraps(call)
    async def guarded(self: "ClusterApi", request: Any, context: Any) -> Any:
        try:
            return await call(self, request, context)
        except Refusal as refusal:
            await context.abort(refusal.code, str(refusal))
        except PiagError as error:
            code = next(code for kind, code in _CODES if isinstance(error, kind))
            await context.abort(code, encodable(str(error)))
        except grpc.aio.InternalError:
            return None  # The connection broke during a write.

    return guarded


class ClusterApi(services.OperatorServiceServicer, services.ClusterServiceServicer):
    """What touches the disk runs on a thread, so that no worker's stream waits for it."""

    def __init__(self, scheduler: Scheduler, outlook: Outlook, gate: ClusterGate) -> None:
        self._scheduler, self._ledger = scheduler, scheduler.ledger
        self._outlook, self._gate = outlook, gate

    def add_to(self, server: grpc.aio.Server) -> list[str]:
        services.add_OperatorServiceServicer_to_server(self, server)
        services.add_ClusterServiceServicer_to_server(self, server)
        return [OPERATOR_SERVICE, CLUSTER_SERVICE]

    def see_off(self) -> None:
        """Block until all who waited for a job that has ended have their answer."""
        until = time.monotonic() + _PATIENCE_SECONDS
        while self._ledger.is_awaited() and time.monotonic() < until:
            time.sleep(_PROGRESS_SECONDS)

    @_with_statuses
    async def SubmitJob(self, request: messages.SubmitJobRequest, context: Any) -> Any:
        if len(request.key) > _MAX_KEY:
            raise InputError(f"a job's key has at most {_MAX_KEY} characters")
        order = await asyncio.to_thread(Order.from_bytes, request.order)
        entry = await asyncio.to_thread(self._scheduler.submit, order, request.key)
        return messages.SubmitJobResponse(job_id=entry.id)

    @_with_statuses
    async def ListJobs(self, request: messages.ListJobsRequest, context: Any) -> Any:
        response = messages.ListJobsResponse()
        for summary in self._outlook.summaries():
            write_record(self._fit_for(context, summary), response.jobs.add())
        return response

    @_with_statuses
    async def CancelJob(self, request: messages.CancelJobRequest, context: Any) -> Any:
        entry = self._entry(request.job_id or "?")
        await asyncio.to_thread(self._scheduler.cancel, entry.id)
        return messages.CancelJobResponse(job_id=entry.id)

    @_with_statuses
    async def RetireShard(self, request: messages.RetireShardRequest, context: Any) -> Any:
        await asyncio.to_thread(self._scheduler.retire, request.shard)
        return messages.RetireShardResponse(shards=self._scheduler.members.size)

    @_with_statuses
    async def GetStatus(self, request: messages.GetStatusRequest, context: Any) -> Any:
        response = messages.GetStatusResponse()
        write_record(self._fit_for(context, self._outlook.status(request.job_id)), response)
        return response

    @_with_statuses
    async def GetModel(self, request: messages.GetModelRequest, context: Any) -> None:
        entry = self._entry(request.job_id)
        with self._ledger.watching(entry.id, lambda: None):
            model = self._ledger.folder(entry.id).model
            if not (entry.has_ended and _has_results(entry.status) and model.exists()):
                state = self._outlook.status(entry.id).state
                raise PiagError(f"there is no model: the job's state is {state}")
            async for chunk in _chunks(model):
                await context.write(messages.GetModelResponse(chunk=chunk))

    @_with_statuses
    async def WaitJob(self, request: messages.WaitJobRequest, context: Any) -> None:
        if request.with_model and not self._gate.is_operator(context.invocation_metadata()):
            raise self._gate.denial()
        job_id = self._entry(request.job_id).id
        ended, loop = asyncio.Event(), asyncio.get_running_loop()
        with self._ledger.watching(job_id, lambda: loop.call_soon_threadsafe(ended.set)):
            while (status := self._outlook.status(job_id)).state not in EXIT_CODES:
                if request.with_progress:
                    await context.write(_waiting("progress", status))
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), _PROGRESS_SECONDS)
            await context.write(_waiting("status", self._fit_for(context, status)))
            if not (request.with_model and _has_results(status)):
                return
            folder = self._ledger.folder(job_id)
            async for chunk in _chunks(folder.model):
                await context.write(messages.WaitJobResponse(model_chunk=chunk))
            async for chunk in _chunks(folder.trace):
                await context.write(messages.WaitJobResponse(trace_chunk=chunk))
            async for chunk in _chunks(folder.scores):
                await context.write(messages.WaitJobResponse(scores_chunk=chunk))

    def _entry(self, name: str) -> Entry:
        if entry := self._outlook.find(name):
            return entry
        raise PiagError("no job has been submitted")

    def _fit_for(self, context: Any, told: Told) -> Told:
        if self._gate.is_operator(context.invocation_metadata()):
            return told
        return fit_for_a_site(told, "the operator's token shows why")


def _has_results(status: JobStatus) -> bool:
    """One that failed after a restart may have an earlier run's model in its folder."""
    return status.state != "failed"


def _waiting(field: str, status: JobStatus) -> messages.WaitJobResponse:
    response = messages.WaitJobResponse()
    write_record(status, getattr(response, field))
    return response


async def _chunks(path: Path) -> AsyncIterator[bytes]:
    """None at all if there is no such file."""
    if not path.exists():
        return
    try:
        document = await asyncio.to_thread(path.read_bytes)
    except OSError as error:
        raise PiagError(f"the master cannot read {path}: {error.strerror}") from error
    for start in range(0, len(document), MODEL_CHUNK_BYTES):
        yield document[start : start + MODEL_CHUNK_BYTES]
