"""The master of one job, which it serves from the job's start until it is told to go."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from master_service.checkpoints import CheckpointStore
from master_service.identity import Identity, digest_options
from master_service.job_run import INTERRUPTED, JobRun, Saved
from master_service.operator_api import OperatorApi
from master_service.options import RecoveryOptions, require_shards
from master_service.roster import Roster
from master_service.server import serve
from master_service.status import Costs as Costs
from master_service.status import JobStatus
from master_service.worker_api import WorkerApi
from piag_core.coordination.deadline import Halt
from piag_core.errors import PiagError
from piag_core.job.contract import HasCode, Job
from piag_core.job.result import Fit
from piag_core.optim.events import Observer
from piag_core.wire.address import Address
from piag_core.wire.fragments import fragment_seconds
from piag_core.wire.options import ListenOptions, MetricsOptions

log = logging.getLogger(__name__)


class Master:
    """Serves from `__enter__` to `__exit__`. `run` makes the steps, on the calling thread."""

    address: Address
    shard_names: Sequence[str]
    """In the order in which the job numbers its shards. It is filled before the first step."""

    def __init__(
        self,
        job: Job,
        shards: int,
        listen: ListenOptions,
        recovery: RecoveryOptions | None = None,
        metrics: MetricsOptions | None = None,
        *,
        owns_workers: bool = False,
        logs_warnings: bool = True,
    ) -> None:
        """`owns_workers` says that they were started with this master, and end with it.

        `logs_warnings` is false for a caller that shows the model's warnings itself.
        """
        require_shards(shards)
        self.fit: Fit | None = None
        """The job's model, once it has ended."""
        self._job = job
        self._shards = shards
        self._listen = listen
        self._recovery = recovery or RecoveryOptions()
        self._metrics = metrics or MetricsOptions()
        self._owns_workers, self._logs_warnings = owns_workers, logs_warnings

    def __enter__(self) -> Self:
        job, refusals = self._job, Counter[str]()
        with ExitStack() as stack:
            saved = self._open_state(stack)
            identity = self._identify(saved)
            roster = Roster(self._shards, saved.fingerprints)
            self.shard_names = roster.names
            self._run = run = JobRun(
                job, identity.id, roster, self._recovery, saved, owns_workers=self._owns_workers
            )
            run.logs_warnings = self._logs_warnings
            workers = WorkerApi(
                roster,
                job.spec.reading,
                job.target,
                refusals,
                fragment_seconds(self._listen.keepalive),
                identity,
                has_state=saved.store is not None,
            )
            operators = OperatorApi(run.status, lambda: run.fit)
            self.address = stack.enter_context(serve(self._listen, workers, operators, refusals))
            stack.callback(operators.see_off)
            stack.callback(roster.disconnect)
            if self._metrics.metrics_port:
                from master_service.metrics import MasterCollector
                from piag_core.wire.monitoring import serve_metrics

                collector = MasterCollector(run.standing, refusals, saved.store)
                # Ready at once: an orchestrator sends workers only to a master that is.
                stack.enter_context(serve_metrics(self._metrics, collector, lambda: True))
            self._resources = stack.pop_all()
        log.info("listening on %s for %d shard(s)", self.address, self._shards)
        return self

    def __exit__(self, *error: object) -> None:
        self._resources.close()

    def status(self) -> JobStatus:
        return self._run.status()

    def costs(self) -> Costs:
        return self._run.costs()

    def interrupt(self) -> None:
        """Have `run` save what there is and return. Safe in a signal handler."""
        self.halt(Halt("interrupted", INTERRUPTED))

    def halt(self, cause: Halt | PiagError) -> None:
        """End `run` early, from any thread: with the best model, or else with that error."""
        self._run.halt(cause)

    def dismiss(self, reason: str) -> None:
        """Send away the workers that are still here, and any that come, with no wait for a step."""
        self._run.roster.finish(reason, failed=False)

    def run(self, observers: Sequence[Observer] = (), out: Path | None = None) -> Fit:
        """Take the job to its end, write its model to `out`, and only then show it as ended."""
        try:
            return self._run.run(observers, out)
        finally:
            self.fit = self._run.fit

    def _open_state(self, stack: ExitStack) -> Saved:
        job, store, earlier = self._job, None, None
        if self._recovery.state_dir is not None:
            store = stack.enter_context(closing(CheckpointStore(self._recovery.state_dir)))
            earlier = store.load(job.spec, self._shards)
        # Workers that end with their master can never be asked which job they are from.
        if isinstance(job, HasCode) and (store or not self._owns_workers):
            return Saved(store, earlier, job.code_digest())
        return Saved(store, earlier)

    def _identify(self, saved: Saved) -> Identity:
        digest = digest_options(self._job.spec, self._shards, saved.code)
        return saved.store.identify(saved.earlier, digest) if saved.store else Identity.draw(digest)
