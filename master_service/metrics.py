"""The master's Prometheus metrics. They are worked out when scraped, so a step pays nothing."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from master_service.checkpoints import CheckpointStore
from master_service.progress import Standing
from master_service.seats import Seat
from master_service.status import JobState, JobStatus, OwnState
from master_service.tallies import Histogram

_REFUSAL_CODES = (
    "UNAUTHENTICATED",
    "PERMISSION_DENIED",
    "UNIMPLEMENTED",
    "INVALID_ARGUMENT",
    "FAILED_PRECONDITION",
    "RESOURCE_EXHAUSTED",
    "DEADLINE_EXCEEDED",
)


class MasterCollector(Collector):
    def __init__(
        self, progress: Standing, refusals: Counter[str], store: CheckpointStore | None
    ) -> None:
        self._progress = progress
        self._refusals = refusals
        self._store = store

    def collect(self) -> Iterator[Metric]:
        status = self._progress.status()
        yield from job_metrics(status, get_args(OwnState), self._progress.moved_at)
        if store := self._store:
            yield from checkpoint_metrics(store.saved_at, store.failures)
        yield from traffic_metrics(self._progress.roster.seats(), self._refusals)


def job_metrics(
    status: JobStatus, states: Iterable[JobState], moved_at: float | None
) -> Iterator[Metric]:
    flags: dict[str, float] = {state: float(state == status.state) for state in states}
    yield gauges("job_state", "1 for the state that the job is in.", flags, "state")
    yield counter("steps", "Steps of the master.", status.steps)
    yield counter("passes", "Evaluations of a shard, over the shards.", status.passes)
    yield gauge("objective", "The objective of the best audited point.", status.objective)
    yield gauge("gap", "Its relative duality gap or residual.", status.gap)
    yield gauge("tolerance", "The gap at which a fit has converged.", status.tol)
    yield gauge("nonzeros", "Its non-zero coefficients.", status.nonzeros)
    yield gauge("staleness_steps", "The age of the oldest gradient used.", status.staleness)
    yield gauge("staleness_bound_steps", "The bound on that age.", status.max_staleness)
    yield gauge("stage", "The running fit of a path, from 0.", status.stage)
    yield gauge("stages", "The fits that the job consists of.", status.stages)
    yield gauge("workers_expected", "Shards of the job.", status.workers_expected)
    yield gauge("workers_connected", "Shards that have a worker.", status.workers_connected)
    yield gauge("last_progress_timestamp_seconds", "The last step or audit.", moved_at)
    yield from _of_the_shards(status)


def checkpoint_metrics(saved_at: float | None, failures: int) -> Iterator[Metric]:
    yield gauge("last_checkpoint_timestamp_seconds", "The last save.", saved_at)
    yield counter("checkpoint_failures", "Checkpoints not written.", failures)


def traffic_metrics(seats: Iterable[Seat], refusals: Counter[str]) -> Iterator[Metric]:
    tallies = [(seat.name, seat.tally) for seat in seats]
    yield _histograms(
        "gradient_delay_steps",
        "Steps made between an iterate and the use of its gradient.",
        {name: tally.delay for name, tally in tallies},
    )
    yield _histograms(
        "compute_seconds",
        "The time that a worker says an evaluation took.",
        {name: tally.compute for name, tally in tallies},
    )
    yield _histograms(
        "round_trip_seconds",
        "The time from a request to its report.",
        {name: tally.round_trip for name, tally in tallies},
    )
    sent = {name: tally.bytes_sent for name, tally in tallies}
    yield counters("sent_bytes", "Message bytes sent to the shard.", sent)
    received = {name: tally.bytes_received for name, tally in tallies}
    yield counters("received_bytes", "Message bytes received from the shard.", received)
    connections = {name: tally.connections for name, tally in tallies}
    yield counters("shard_connections", "Streams opened for the shard.", connections)
    refused = {code: refusals[code] for code in _REFUSAL_CODES}
    yield counters("refusals", "Calls refused, by gRPC status.", refused, "code")


def _of_the_shards(status: JobStatus) -> Iterator[Metric]:
    shards = status.shards
    missing = {shard.name: float(shard.state == "missing") for shard in shards}
    yield gauges("shard_missing", "1 if the shard has lost its worker.", missing)
    yield gauges("shard_rows", "Rows of the shard.", {shard.name: shard.rows for shard in shards})
    silent = {shard.name: shard.silent_seconds for shard in shards}
    yield gauges("shard_silent_seconds", "The wait so far for its next report.", silent)
    means = {shard.name: shard.delay_mean for shard in shards}
    yield gauges("gradient_delay_mean_steps", "The mean delay of its gradients.", means)
    deviations = {shard.name: shard.delay_deviation for shard in shards}
    yield gauges("gradient_delay_deviation_steps", "Their standard deviation.", deviations)


def gauge(name: str, help: str, value: float | None) -> Metric:
    """A figure that does not exist yet has no sample: a 0 would be plotted."""
    return GaugeMetricFamily(f"piag_{name}", help, value)


def counter(name: str, help: str, value: float) -> Metric:
    return CounterMetricFamily(f"piag_{name}", help, value)


def gauges(name: str, help: str, values: dict[str, float], label: str = "shard") -> Metric:
    family = GaugeMetricFamily(f"piag_{name}", help, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def counters(name: str, help: str, values: dict[str, int], label: str = "shard") -> Metric:
    family = CounterMetricFamily(f"piag_{name}", help, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _histograms(name: str, help: str, histograms: dict[str, Histogram]) -> Metric:
    family = HistogramMetricFamily(f"piag_{name}", help, labels=["shard"])
    for shard, histogram in histograms.items():
        bounds = [*(str(float(bound)) for bound in histogram.bounds), "+Inf"]
        buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
        family.add_metric([shard], buckets, histogram.total)
    return family
