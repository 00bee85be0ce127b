"""Turns away every call that lacks the token, except for a plain health check."""

import hmac
import logging
import math
import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckResponse

from master_service.seats import Refusal
from piag_core.wire.channels import TOKEN_HEADER

_HEALTH_CHECK = "/grpc.health.v1.Health/Check"
_SERVING: bytes = HealthCheckResponse(status=HealthCheckResponse.SERVING).SerializeToString()
_LOG_SECONDS = 10
"""A stranger must not be able to fill the log."""

log = logging.getLogger(__name__)


class Gate(grpc.aio.ServerInterceptor):
    def __init__(self, refusals: Counter[str]) -> None:
        self._refusals = refusals
        self._logged_at = -math.inf

    @abstractmethod
    def _objection(self, method: str, metadata: Any) -> Refusal | None:
        """Why this call is not let in."""

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        method = handler_call_details.method
        refusal = self._objection(method, handler_call_details.invocation_metadata)
        if refusal is None:
            return await continuation(handler_call_details)
        # Both take a stream, and read none of it: a single request could be gigabytes long.
        if method == _HEALTH_CHECK:
            return grpc.stream_unary_rpc_method_handler(self._answer_health_check)
        return grpc.stream_stream_rpc_method_handler(partial(self._refuse, refusal))

    async def _answer_health_check(self, messages: object, context: Any) -> bytes:
        return _SERVING

    async def _refuse(self, refusal: Refusal, messages: object, context: Any) -> None:
        self._refusals[refusal.code.name] += 1
        if time.monotonic() - self._logged_at > _LOG_SECONDS:
            self._logged_at = time.monotonic()
            log.warning("refused a call from %s: %s", context.peer(), refusal)
        context.set_code(refusal.code)
        context.set_details(str(refusal))


class TokenGate(Gate):
    """One token opens everything."""

    def __init__(self, expected: str, refusals: Counter[str]) -> None:
        super().__init__(refusals)
        self._expected = expected

    def _objection(self, method: str, metadata: Any) -> Refusal | None:
        return None if carries(metadata, self._expected) else stranger()


def carries(metadata: Any, credential: str) -> bool:
    offered = str(dict(metadata).get(TOKEN_HEADER, ""))
    return hmac.compare_digest(offered.encode(errors="replace"), credential.encode())


def stranger() -> Refusal:
    return Refusal(
        grpc.StatusCode.UNAUTHENTICATED,
        "the token is missing or wrong; set --token-file or PIAG_TOKEN",
    )
