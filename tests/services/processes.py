"""The `piag` command in real processes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.services.waiting import PATIENCE, eventually

ROOT = Path(__file__).parents[2]
SPAMBASE_JOB = ("--l1", "1e-3", "--l2", "1e-4")
SPAMBASE_OPTIMUM = 0.244851457106
"""Of that job, found by an independent solver."""
QUADRATIC = ("--problem", "tests.services.quadratic:three_shards")


class Process(subprocess.Popen):
    def __init__(self, arguments, folder, name, env):
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__(
                [sys.executable, "-m", "piag", *map(str, arguments)],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONFAULTHANDLER": "1", **env},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def ends_with(self, code):
        try:
            self.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.send_signal(signal.SIGABRT)  # Puts the stack of each thread in the log.
        assert self.wait() == code, self.log
        assert "Traceback" not in self.log
        return self

    def result(self, code=0):
        return json.loads(self.ends_with(code).output)

    def children(self):
        """Their process ids."""
        lists = Path(f"/proc/{self.pid}/task").glob("*/children")
        return [int(pid) for each in lists for pid in each.read_text().split()]


class Processes(ExitStack):
    """Starts `piag` in a scratch folder, and kills whatever still runs when the test ends."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._count = 0

    def __call__(self, *arguments, env=None):
        self._count += 1
        process = Process(arguments, self._folder, f"{arguments[0]}-{self._count}", env or {})
        self.callback(process.wait)
        self.callback(process.kill)
        return process


def status_when(address, condition, **dial):
    """The master's first status that meets `condition`. It may not be listening yet."""

    def met():
        try:
            status = fetch_status(DialOptions(master=address, **dial))
        except PiagError:
            return None
        return condition(status) and status

    return eventually(met)


def is_alive(pid):
    """An orphan that has ended stays a zombie where nothing reaps it, as in some containers."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
