"""A worker's Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from worker_service.session import Activity

# Each metric's name after `piag_worker_`, its field of `Activity`, and its help.
_GAUGES = (
    ("connected", "connected", "1 while the stream to the master is open."),
    ("rows", "rows", "Rows of the shard."),
    ("step", "step", "The step of the last iterate received."),
)
_COUNTERS = (
    ("connections", "connections", "Streams that the master has accepted."),
    ("evaluations", "evaluations", "Evaluations of the shard."),
    ("compute_seconds", "compute_seconds", "Time spent on them."),
    ("held_seconds", "held_seconds", "Time for which replies were held back on purpose."),
    ("sent_bytes", "bytes_sent", "Message bytes sent to the master."),
    ("received_bytes", "bytes_received", "Message bytes received from the master."),
)


class WorkerCollector(Collector):
    def __init__(self, shard: str, activity: Activity) -> None:
        self._shard = shard
        self._activity = activity

    def collect(self) -> Iterator[Metric]:
        for kind, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, field, help in table:
                family = kind(f"piag_worker_{name}", help, labels=["shard"])
                family.add_metric([self._shard], float(getattr(self._activity, field)))
                yield family
