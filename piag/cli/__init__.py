"""The `piag` command."""

import os

from piag.launcher.environment import ONE_BLAS_THREAD, QUIET_GRPC


def main() -> None:
    for name, value in (ONE_BLAS_THREAD | QUIET_GRPC).items():
        os.environ.setdefault(name, value)

    from piag.cli.group import piag

    piag(prog_name="piag")
