"""A solver's process, which answers each line of JSON with another."""

import json
import os
import select
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from benchmarks.bench import ROOT
from benchmarks.results import BenchmarkError

_EXIT_SECONDS = 5


class SolverProcess:
    def __init__(self, name: str, python: Path, module: str, order: dict, folder: Path) -> None:
        """Start `module` with its `order`. Its log and its temporary files go in `folder`."""
        if not python.exists():
            raise BenchmarkError(f"{python} is missing; run `make bench-peers`")
        self._name, self._log = name, folder / "last.log"
        with self._log.open("w") as errors:
            self._process = subprocess.Popen(
                [python, "-m", module, json.dumps(order)],
                cwd=ROOT,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                bufsize=0,  # `select` cannot see a line that waits in a buffer.
                env=os.environ | {"TMPDIR": str(folder), "SPARK_LOCAL_DIRS": str(folder / "spark")},
                process_group=0,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def reply(self, timeout: float | None = None) -> dict:
        if not select.select([self._process.stdout], [], [], timeout)[0]:
            raise TimeoutError(f"{self._name} did not answer in {timeout:g} s")
        if not (line := self._process.stdout.readline()):
            raise BenchmarkError(f"{self._name} failed: {self._log.read_text()[-1000:]}")
        return json.loads(line)

    def ask(self, request: object, timeout: float | None = None) -> dict:
        with suppress(BrokenPipeError):  # The lack of a reply then shows the log.
            self._process.stdin.write(f"{json.dumps(request)}\n".encode())
        return self.reply(timeout)

    def end(self) -> None:
        """Spark's JVM and R outlive their Python, and must not share the cores with the next."""
        with self._process as leader, suppress(ProcessLookupError):
            os.killpg(leader.pid, signal.SIGTERM)
            leader.wait()
            deadline = time.monotonic() + _EXIT_SECONDS
            while time.monotonic() < deadline:
                os.killpg(leader.pid, 0)
                time.sleep(0.05)
            os.killpg(leader.pid, signal.SIGKILL)
