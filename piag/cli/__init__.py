"""The `piag` command."""

import atexit
import os
import signal
import sys

from piag.launcher.environment import prepare_process
from piag.launcher.process import start_ahead


def main() -> None:
    if os.getpid() == 1:
        # The kernel drops a signal for which a container's first process has no handler.
        signal.signal(signal.SIGTERM, lambda number, _: os._exit(128 + number))
    prepare_process()
    if sys.argv[1:2] == ["fit"]:
        start_ahead()

    # Registered first, so that it runs after every other exit handler.
    exit_code = 1
    atexit.register(lambda: _exit_now(exit_code))

    from piag.cli.group import piag

    try:
        piag(prog_name="piag")
    except SystemExit as ending:
        exit_code = ending.code if isinstance(ending.code, int) else int(ending.code is not None)
        raise


def _exit_now(code: int) -> None:
    """Skip the interpreter's teardown, which is slow and now and then never ends.

    It freezes gRPC's daemon threads where they are, and then finalises calls whose locks they hold.
    """
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            code = code or 1
    os._exit(code)
