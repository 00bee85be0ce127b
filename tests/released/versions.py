"""Running one version of piag, a release or the working tree, in real processes."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from tests.services.waiting import PATIENCE

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(__file__).parent / "programs"


class Process(subprocess.Popen):
    """It writes to files, so that it never blocks on a pipe that nobody is reading."""

    def __init__(self, command, folder, environment):
        logs = Path(tempfile.mkdtemp(prefix="process-", dir=folder))
        self._output, self._log = logs / "output", logs / "log"
        with self._output.open("w") as output, self._log.open("w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": log}
            super().__init__(list(map(str, command)), cwd=folder, env=environment, **streams)

    @property
    def output(self):
        return self._output.read_text()

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        self.kill()
        self.wait()

    def ends_with(self, code):
        with suppress(subprocess.TimeoutExpired):
            self.wait(PATIENCE)
        self.stop()
        assert self.returncode == code, f"{self.args}\n{self.output}\n{self.log}"
        assert "Traceback" not in self.log, self.log
        return self

    def result(self, code=0):
        return json.loads(self.ends_with(code).output)


@dataclass(frozen=True)
class Version:
    name: str
    python: Path
    checkout: Path

    @property
    def environment(self):
        # Two versions that shared a folder of kernels would keep replacing each other's.
        hidden = ("PYTHONPATH", "NUMBA_CACHE_DIR")
        inherited = {name: value for name, value in os.environ.items() if name not in hidden}
        return inherited | ({"PYTHONPATH": str(ROOT)} if self.checkout == ROOT else {})

    def start(self, *arguments, folder):
        """Python, with -P to keep the current folder, which may be a checkout, off its path."""
        return Process([self.python, "-P", *arguments], folder, self.environment)

    def piag(self, *arguments, folder):
        return self.start("-m", "piag", *arguments, folder=folder)

    def ask(self, program, *arguments, folder):
        """The JSON that one of programs/ prints."""
        return self.start(PROGRAMS / f"{program}.py", *arguments, folder=folder).result()


TODAY = Version("today", Path(sys.executable), ROOT)


class Launcher(ExitStack):
    """Starts `piag` of any version in one folder, and ends whatever still runs when it closes."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def __call__(self, version, *arguments):
        process = version.piag(*arguments, folder=self._folder)
        self.callback(process.stop)
        return process
