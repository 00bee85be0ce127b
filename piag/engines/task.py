"""A task's side of a fit: serving the blocks that lie here as one shard."""

from collections.abc import Iterable
from functools import cache, partial

from piag.engines.blocks import Block, BlockRows
from piag.engines.options import Ticket
from piag_core.errors import InputError, PiagError
from worker_service.compute.linear_shard import LinearShard
from worker_service.worker import Worker

_DIAL_SECONDS = 20.0
"""The master listens before any task starts, so one that is silent for long is out of reach."""


class BlockShard(LinearShard):
    """The blocks are read when the shard is first asked to describe itself."""

    def __init__(self, blocks: Iterable[Block], threads: int = 1) -> None:
        self._rows = rows = cache(partial(BlockRows, blocks))
        super().__init__(lambda _: rows(), threads, order=lambda: rows().canonical_order())

    def close(self) -> None:
        super().close()
        self._rows.cache_clear()


class ShardTask:
    """A second task with the same name and rows, in any order, takes the place of a lost one.

    `blocks` is read once, on the thread of `run`, after the task has joined. So a slow read does
    not count against the deadline, and an `InputError` that it raises reaches the fit's caller.
    """

    def __init__(
        self, ticket: Ticket, name: str, blocks: Iterable[Block], threads: int = 1
    ) -> None:
        self._ticket, self._name, self._blocks, self._threads = ticket, name, blocks, threads
        self._worker: Worker | None = None
        self._is_stopped = False

    def run(self) -> PiagError | None:
        """Serve until the job is over. Pass a returned error on to `HostedMaster.fail`.

        It is returned because another try would only repeat it. Any other exception is raised,
        for the engine to run the task again.
        """
        shard = BlockShard(self._blocks, self._threads)
        try:
            with self._ticket.dialling() as master:
                self._worker = Worker(shard, self._name, master)
                if not self._is_stopped:
                    # It gives up before the master does, since only it can tell why.
                    self._worker.run(min(self._ticket.deadline / 4, _DIAL_SECONDS))
        except PiagError as error:
            return self._explained(error)
        finally:
            # The engine's process lives on, and so must not be left with threads or rows.
            self._worker = None
            shard.close()
        return None

    def stop(self) -> None:
        """Have `run` return, from another thread."""
        self._is_stopped = True
        if worker := self._worker:
            worker.stop()

    def _explained(self, error: PiagError) -> PiagError:
        """Without the advice that is meant for `piag worker`, and the frames that hold the rows."""
        text = str(error)
        if f"knows shard {self._name} with other data" in text:
            return InputError(
                f"shard {self._name} was lost, and came back with other rows; make the data "
                "repeatable, by seeding what is random or by saving it first"
            )
        if text.startswith("no master at"):
            return PiagError(
                f"a worker found {text.replace(' (--deadline)', '')}; set piag's `address` to "
                "one by which the workers reach this machine"
            )
        return type(error)(text)
