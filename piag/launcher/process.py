"""A worker process, and the two pipes to it. Each carries a JSON value a line."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from piag.launcher.environment import ONE_BLAS_THREAD


class WorkerProcess:
    """It ends as soon as its standard input closes, and so with the launcher, however that dies."""

    def __init__(self) -> None:
        # A new interpreter, never a fork: gRPC's threads do not survive one. In a session of its
        # own, so that Ctrl-C reaches only the master, which saves the job first.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "piag.launcher.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_BLAS_THREAD, "PYTHONPATH": _python_path()},
            start_new_session=True,
        )

    def tell(self, value: object) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(value).encode() + b"\n")
            self._process.stdin.flush()

    def listen(self) -> Iterator[Any]:
        """What the process says, until it ends."""
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            yield from (json.loads(line) for line in lines if line.endswith(b"\n"))

    def wait(self) -> int:
        """The exit code; negative for the signal that killed the process."""
        return self._process.wait()

    def kill(self) -> None:
        """A worker has nothing to save."""
        assert self._process.stdin is not None
        self._process.kill()
        with suppress(BrokenPipeError):
            self._process.stdin.close()


_started_ahead: list[WorkerProcess] = []


def start_ahead() -> None:
    """Start a process now, so that it does its imports while the launcher does its own."""
    with suppress(OSError):
        _started_ahead.append(WorkerProcess())


def next_process() -> WorkerProcess:
    return _started_ahead.pop() if _started_ahead else WorkerProcess()


def _python_path() -> str:
    """The workers must find the modules that the launcher finds."""
    return os.pathsep.join(entry or os.curdir for entry in sys.path)
