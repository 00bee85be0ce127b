"""Who may do what. A worker's token lets a site join and watch, but neither submit nor fetch."""

from collections import Counter
from typing import Any

import grpc

from master_service.gate import Gate, carries, stranger
from master_service.seats import Refusal
from piag_core.wire.channels import bearer
from piag_core.wire.options import ServeOptions
from piag_core.wire.protocol import CLUSTER_SERVICE, OPERATOR_SERVICE, WORKER_SERVICE


class ClusterGate(Gate):
    def __init__(self, options: ServeOptions, refusals: Counter[str]) -> None:
        super().__init__(refusals)
        self._workers, self._operators = options.read_token(), options.read_operator_token()
        self._trusts_workers = options.trusts_workers

    def is_operator(self, metadata: Any) -> bool:
        if self._operators is not None:
            return carries(metadata, bearer(self._operators))
        return self._trusts_workers and self._is_worker(metadata)

    def denial(self) -> Refusal:
        fix = "give it with --operator-token-file or PIAG_OPERATOR_TOKEN"
        if self._operators is None:
            fix = "start the master with one, in --operator-token-file"
        return Refusal(grpc.StatusCode.PERMISSION_DENIED, f"this needs the operator's token; {fix}")

    def _is_worker(self, metadata: Any) -> bool:
        return self._workers is None or carries(metadata, bearer(self._workers))

    def _objection(self, method: str, metadata: Any) -> Refusal | None:
        is_worker = self._is_worker(metadata)
        if method.startswith(f"/{WORKER_SERVICE}/"):
            return None if is_worker else stranger()
        if self.is_operator(metadata):
            return None
        if _is_for_operators(method) and (is_worker or self._operators is not None):
            return self.denial()
        return None if is_worker else stranger()


def _is_for_operators(method: str) -> bool:
    if method.startswith(f"/{CLUSTER_SERVICE}/"):
        return method != f"/{CLUSTER_SERVICE}/ListJobs"
    return method == f"/{OPERATOR_SERVICE}/GetModel"
