"""The `piag` command."""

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

    from piag.cli.group import piag

    piag(prog_name="piag")
