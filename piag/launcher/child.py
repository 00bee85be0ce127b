"""What runs in a `WorkerProcess`. It is told its shard, and then where the master is."""

import json
import logging
import os
import sys
import threading
from queue import SimpleQueue
from typing import Any, NoReturn, TextIO

from piag.launcher.environment import prepare_process
from piag_core.errors import PiagError


class _ToLauncher(logging.Handler):
    def __init__(self, pipe: TextIO) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self.say(warning=record.getMessage())

    def say(self, **message: object) -> None:
        print(json.dumps(message), file=self._pipe, flush=True)


def _follow_launcher(orders: SimpleQueue[Any]) -> NoReturn:
    # Not through sys.stdin, whose lock this thread would hold when the interpreter ends.
    with os.fdopen(os.dup(0), "rb") as lines:
        for line in lines:
            orders.put(json.loads(line))
    os._exit(0)


def _serve(orders: SimpleQueue[Any]) -> None:
    import msgspec

    from piag.launcher.local import LocalWorker
    from piag_core.wire.options import DialOptions
    from worker_service.outlet import Outlet
    from worker_service.shards import open_shard
    from worker_service.worker import Worker

    local = msgspec.convert(orders.get(), LocalWorker)
    shard = open_shard(local.source())
    master = DialOptions(**orders.get())
    Worker(shard, local.name, master, local.pace, outlet=Outlet(warns=False)).run()


def main() -> NoReturn:
    prepare_process()
    # The pipe moves aside, so that a `print` in a user's problem reaches the terminal instead.
    launcher = _ToLauncher(os.fdopen(os.dup(1), "w"))
    os.dup2(2, 1)
    logging.getLogger().addHandler(launcher)
    orders: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_follow_launcher, args=(orders,), daemon=True).start()
    try:
        _serve(orders)
    except PiagError as error:
        launcher.say(error=str(error), exit_code=error.exit_code)
    except MemoryError:
        launcher.say(error="a worker ran out of memory", exit_code=1)
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
