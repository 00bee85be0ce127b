"""OperatorService: the job's status and its model."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any

import grpc

from master_service.status import JobStatus
from piag_core.job.result import Fit
from piag_core.model import Model
from piag_core.wire.protocol import MODEL_CHUNK_BYTES
from piag_core.wire.records import write_record
from piag_core.wire.v1 import operator_pb2, operator_pb2_grpc


class OperatorApi(operator_pb2_grpc.OperatorServiceServicer):
    def __init__(self, status: Callable[[], JobStatus], fit: Callable[[], Fit | None]) -> None:
        self._status = status
        self._fit = fit

    async def GetStatus(
        self, request: operator_pb2.GetStatusRequest, context: Any
    ) -> operator_pb2.GetStatusResponse:
        response = operator_pb2.GetStatusResponse()
        write_record(self._status(), response)
        return response

    async def GetModel(
        self, request: operator_pb2.GetModelRequest, context: Any
    ) -> AsyncIterator[operator_pb2.GetModelResponse]:
        fit = self._fit()
        if fit is None:
            context.set_code(grpc.StatusCode.FAILED_PRECONDITION)
            context.set_details(f"there is no model: the job's state is {self._status().state}")
            return
        document = await asyncio.to_thread(Model(fit).to_bytes)
        for start in range(0, len(document), MODEL_CHUNK_BYTES):
            yield operator_pb2.GetModelResponse(chunk=document[start : start + MODEL_CHUNK_BYTES])
