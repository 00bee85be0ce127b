"""OperatorService: the job's status and its model."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

import grpc

from master_service.status import CURRENT, EXIT_CODES, JobStatus
from piag_core.job.result import Fit
from piag_core.model import Model
from piag_core.wire.protocol import MODEL_CHUNK_BYTES, OPERATOR_SERVICE
from piag_core.wire.records import write_record
from piag_core.wire.v1 import operator_pb2, operator_pb2_grpc

_POLL_SECONDS = 0.1
"""Too short for a person to notice, and too long for a status to cost anything."""
_PATIENCE_SECONDS = 30
"""For a caller to take its next message, once the master wants to go. A ping gets less."""


class OperatorApi(operator_pb2_grpc.OperatorServiceServicer):
    def __init__(self, status: Callable[[], JobStatus], fit: Callable[[], Fit | None]) -> None:
        self._status = status
        self._fit = fit
        self._waiting = 0
        self._sent_at = 0.0

    def add_to(self, server: grpc.aio.Server) -> list[str]:
        operator_pb2_grpc.add_OperatorServiceServicer_to_server(self, server)
        return [OPERATOR_SERVICE]

    def see_off(self) -> None:
        """If the job has ended, block until all who waited for that have their answer."""
        self._sent_at = time.monotonic()
        while self._waiting and self._status().state in EXIT_CODES:
            if time.monotonic() - self._sent_at > _PATIENCE_SECONDS:
                return
            time.sleep(_POLL_SECONDS)

    async def GetStatus(
        self, request: operator_pb2.GetStatusRequest, context: Any
    ) -> operator_pb2.GetStatusResponse:
        response = operator_pb2.GetStatusResponse()
        if self._holds(request.job_id, context):
            write_record(self._status(), response)
        return response

    async def GetModel(
        self, request: operator_pb2.GetModelRequest, context: Any
    ) -> AsyncIterator[operator_pb2.GetModelResponse]:
        if not self._holds(request.job_id, context):
            return
        fit = self._fit()
        if fit is None:
            context.set_code(grpc.StatusCode.FAILED_PRECONDITION)
            context.set_details(f"there is no model: the job's state is {self._status().state}")
            return
        async for chunk in _chunks(fit):
            yield operator_pb2.GetModelResponse(chunk=chunk)

    # It writes and does not yield, since a generator whose caller has gone is closed only later.
    async def WaitJob(  # type: ignore[override]
        self, request: operator_pb2.WaitJobRequest, context: Any
    ) -> None:
        if not self._holds(request.job_id, context):
            return
        self._waiting += 1
        try:
            while (status := self._status()).state not in EXIT_CODES:
                await asyncio.sleep(_POLL_SECONDS)
            ending = operator_pb2.WaitJobResponse()
            write_record(status, ending.status)
            await context.write(ending)
            if request.with_model and (fit := self._fit()):
                async for chunk in _chunks(fit):
                    await context.write(operator_pb2.WaitJobResponse(model_chunk=chunk))
                    self._sent_at = time.monotonic()
        except grpc.aio.InternalError:
            return  # The connection broke during a write.
        finally:
            self._waiting -= 1

    def _holds(self, job_id: str, context: Any) -> bool:
        """If not, the call ends with NOT_FOUND."""
        if job_id in ("", CURRENT) or job_id == self._status().job_id:
            return True
        context.set_code(grpc.StatusCode.NOT_FOUND)
        context.set_details("the master now holds another job")
        return False


async def _chunks(fit: Fit) -> AsyncIterator[bytes]:
    document = await asyncio.to_thread(Model(fit).to_bytes)
    for start in range(0, len(document), MODEL_CHUNK_BYTES):
        yield document[start : start + MODEL_CHUNK_BYTES]
