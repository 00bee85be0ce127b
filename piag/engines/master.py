"""The client's side of a fit: a master in this process, which only the fit's own tasks may join."""

import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from master_service.master import Master
from master_service.options import RecoveryOptions
from piag.engines.options import EngineOptions, Ticket
from piag_core.errors import PiagError
from piag_core.job.contract import Job
from piag_core.job.result import Fit
from piag_core.optim.events import Observer
from worker_service.compute.blas import single_threaded_blas

_WATCH_SECONDS = 0.1
"""Too short for a person to notice, and too long to cost the fit anything."""


class HostedMaster:
    def __init__(self, master: Master, ticket: Ticket) -> None:
        self.ticket = ticket
        self._master = master

    def run(
        self, observers: Sequence[Observer] = (), watch: Callable[[], None] | None = None
    ) -> Fit:
        """Make the steps on this thread. Another calls `watch` often, whose error ends the fit.

        A shard that is missing for the whole deadline ends it too: with the best model so far,
        whose status is "shard_lost", or with a `PiagError` if there is none. The fit's `warnings`
        are the caller's to show.
        """
        over = threading.Event()
        watcher = threading.Thread(
            target=self._watch, args=(watch, over), name="piag-watch", daemon=True
        )
        watcher.start()
        try:
            with single_threaded_blas():
                return self._master.run(observers)
        finally:
            over.set()
            watcher.join()

    def fail(self, error: PiagError) -> None:
        """Have `run` raise `error`, from any thread. After the job's end this does nothing."""
        self._master.halt(error)

    def _watch(self, watch: Callable[[], None] | None, over: threading.Event) -> None:
        try:
            while watch and not over.wait(_WATCH_SECONDS):
                watch()
        except PiagError as error:
            self.fail(error)
        except Exception as error:
            failure = PiagError(f"the engine failed: {type(error).__name__}: {error}")
            failure.__cause__ = error
            self.fail(failure)


@contextmanager
def hosted_master(
    job: Job, shards: int, options: EngineOptions | None = None, host: str = "127.0.0.1"
) -> Iterator[HostedMaster]:
    """Listen on `host`, this machine's address as the engine knows it, unless `options` has one.

    However the block ends, Ctrl-C included, every task that has joined is told to return, and the
    port is closed. Tasks that have yet to join are the engine's to cancel.
    """
    options, token = options or EngineOptions(), secrets.token_urlsafe()
    recovery = RecoveryOptions(deadline=options.deadline)
    listen = options.listening(host, token)
    with Master(job, shards, listen, recovery, owns_workers=True, logs_warnings=False) as master:
        try:
            yield HostedMaster(master, options.ticket(host, master.address.port, token))
        finally:
            master.dismiss("the fit is over")
