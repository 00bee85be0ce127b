"""Turns away every call that lacks the token, except for a plain health check."""

import hmac
import logging
import math
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckResponse

from piag_core.wire.channels import TOKEN_HEADER

_HEALTH_CHECK = "/grpc.health.v1.Health/Check"
_SERVING: bytes = HealthCheckResponse(status=HealthCheckResponse.SERVING).SerializeToString()
_LOG_SECONDS = 10
"""A stranger must not be able to fill the log."""

log = logging.getLogger(__name__)


class TokenGate(grpc.aio.ServerInterceptor):
    def __init__(self, expected: str, refusals: Counter[str]) -> None:
        self._expected = expected.encode()
        self._refusals = refusals
        self._logged_at = -math.inf

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        offered = dict(handler_call_details.invocation_metadata).get(TOKEN_HEADER, "")
        if hmac.compare_digest(str(offered).encode(errors="replace"), self._expected):
            return await continuation(handler_call_details)
        # Both take a stream, and read none of it: a single request could be gigabytes long.
        if handler_call_details.method == _HEALTH_CHECK:
            return grpc.stream_unary_rpc_method_handler(self._answer_health_check)
        return grpc.stream_stream_rpc_method_handler(self._refuse)

    async def _answer_health_check(self, messages: object, context: Any) -> bytes:
        return _SERVING

    async def _refuse(self, messages: object, context: Any) -> None:
        self._refusals[grpc.StatusCode.UNAUTHENTICATED.name] += 1
        if time.monotonic() - self._logged_at > _LOG_SECONDS:
            self._logged_at = time.monotonic()
            log.warning("refused a call from %s: the token is missing or wrong", context.peer())
        context.set_code(grpc.StatusCode.UNAUTHENTICATED)
        context.set_details("the token is missing or wrong; set --token-file or PIAG_TOKEN")
