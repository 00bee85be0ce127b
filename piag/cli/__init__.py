"""The `piag` command."""

import os
import signal

from piag.launcher.environment import ONE_BLAS_THREAD, QUIET_GRPC


def main() -> None:
    if os.getpid() == 1:
        # The kernel drops a signal for which a container's first process has no handler.
        signal.signal(signal.SIGTERM, lambda number, _: os._exit(128 + number))
    for name, value in (ONE_BLAS_THREAD | QUIET_GRPC).items():
        os.environ.setdefault(name, value)

    from piag.cli.group import piag

    piag(prog_name="piag")
