"""The master of a standing cluster."""

import logging
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Self

from master_service.checkpoints import CheckpointStore
from master_service.cluster.access import ClusterGate
from master_service.cluster.api import ClusterApi
from master_service.cluster.ledger import Ledger
from master_service.cluster.lobby import Lobby
from master_service.cluster.membership import Membership
from master_service.cluster.options import QueueOptions
from master_service.cluster.outlook import Outlook
from master_service.cluster.scheduler import Scheduler
from master_service.cluster.turn import Premises
from master_service.options import RecoveryOptions, require_shards
from master_service.server import serve
from piag_core.errors import PiagError
from piag_core.wire.address import Address
from piag_core.wire.fragments import fragment_seconds
from piag_core.wire.options import MetricsOptions, ServeOptions

log = logging.getLogger(__name__)


class Cluster:
    """Holds its state from `__enter__` to `__exit__`, and answers calls from `listen` on.

    Its `scheduler` runs the jobs.
    """

    scheduler: Scheduler

    def __init__(
        self,
        shards: int,
        listen: ServeOptions,
        recovery: RecoveryOptions | None = None,
        queue: QueueOptions | None = None,
    ) -> None:
        require_shards(shards)
        self._shards, self._listen = shards, listen
        self._recovery, self._queue = recovery or RecoveryOptions(), queue or QueueOptions()
        self._refusals = Counter[str]()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            folder, store = self._recovery.state_dir, None
            if folder is None:
                folder = Path(stack.enter_context(_scratch_folder()))
            else:
                store = stack.enter_context(closing(CheckpointStore(folder)))
            news: SimpleQueue[None] = SimpleQueue()
            seconds = fragment_seconds(self._listen.keepalive)
            members = Membership(self._shards, folder / "cluster.json")
            lobby = Lobby(members, self._refusals, seconds, lambda: news.put(None))
            ledger = Ledger(folder / "jobs", self._queue)
            for entry in ledger.unfinished() if members.is_renewed else ():
                ledger.amend(entry.id, shards=(), notes=())
            premises = Premises(ledger, lobby, self._recovery, seconds, store)
            self.scheduler = Scheduler(premises, members, news)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._resources.close()

    def listen(self, metrics: MetricsOptions | None = None) -> Address:
        """Returns the address, with the real port if the options say 0."""
        scheduler, refusals, stack = self.scheduler, self._refusals, self._resources
        gate, outlook = ClusterGate(self._listen, refusals), Outlook(scheduler)
        api = ClusterApi(scheduler, outlook, gate)
        address = stack.enter_context(serve(self._listen, scheduler.lobby, api, refusals, gate))
        stack.callback(api.see_off)
        stack.callback(scheduler.lobby.disconnect)
        if metrics and metrics.metrics_port:
            from master_service.cluster.metrics import ClusterCollector
            from piag_core.wire.monitoring import serve_metrics

            has_state = self._recovery.state_dir is not None
            collector = ClusterCollector(scheduler, outlook, refusals, has_state=has_state)
            stack.enter_context(serve_metrics(metrics, collector, lambda: True))
        log.info("listening on %s for %d shard(s), and for jobs", address, scheduler.members.size)
        return address


def _scratch_folder() -> TemporaryDirectory[str]:
    """Even a history that need not last is kept on disk, so that memory stays flat."""
    try:
        return TemporaryDirectory(prefix="piag-serve-", ignore_cleanup_errors=True)
    except OSError as error:
        raise PiagError(f"cannot make a folder for the jobs ({error}); give --state-dir") from error
