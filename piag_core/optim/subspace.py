"""Some of a linear model's columns, and its intercepts, as a problem of their own."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.certificates.audit import OpenAudit
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.problem import Problem

T = TypeVar("T")


class Subspace:
    def __init__(self, problem: Problem, columns: Indices) -> None:
        width, self._dimension = problem.column_width, len(problem.start)
        intercepts = np.arange(self._dimension - problem.n_intercepts, self._dimension)
        self.columns = columns
        self.coordinates = np.append(columns[:, None] * width + np.arange(width), intercepts)
        self._n_shards = problem.n_shards
        self._latest: tuple[Vector, OpenAudit] | None = None

    def widened(self, point: Vector) -> Vector:
        whole = np.zeros(self._dimension)
        whole[self.coordinates] = point
        return whole

    def on_columns(self, steps: Steps[T], is_last: Callable[[], bool]) -> Steps[T]:
        """Run steps whose points cover only these columns.

        An audit that `is_last` would be followed by one of all columns, so it covers them at once.
        """
        widened: dict[int, OpenAudit] = {}

        def heard(report: Report) -> Report:
            if (audit := widened.pop(report.shard, None)) is None:
                return report
            audit.add(report)
            return replace(report, gradient=report.gradient[self.coordinates])

        try:
            requests = next(steps)
            while True:
                if self._is_audit(requests) and is_last():
                    point = requests[0].point
                    audit = OpenAudit(self.widened(point), requests[0].step, self._n_shards)
                    self._latest, widened = (point, audit), dict.fromkeys(audit.awaited, audit)
                    reports = yield [replace(each, point=audit.point) for each in requests]
                else:
                    for request in requests:
                        widened.pop(request.shard, None)
                    reports = yield [replace(each, columns=self.columns) for each in requests]
                requests = steps.send([heard(report) for report in reports])
        except StopIteration as stop:
            result: T = stop.value
            return result

    def audit_of(self, point: Vector) -> OpenAudit | None:
        """The complete audit of all columns at one of the steps' points, if it has had one."""
        latest, self._latest = self._latest, None
        return latest[1] if latest and latest[0] is point and not latest[1].awaited else None

    def _is_audit(self, requests: list[Request]) -> bool:
        return len(requests) == self._n_shards and all(
            each.point is requests[0].point and not each.is_second_order for each in requests
        )
