"""Follows a page in one shell, as its reader would."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tests.test_docs import BLOCK, ROOT

_END_OF_STEP = "--- end of step ---\n"
_PROMPT = re.compile(r"^\$ ((?:.*\\\n)*.*\n)", re.MULTILINE)


@dataclass
class Step:
    command: str
    shown: str = ""


def steps(text):
    """A `text` block is the output of the block before it. A `console` block holds both."""
    found = []
    for tested_by, language, code in BLOCK.findall(text):
        if tested_by:
            continue
        if language == "sh":
            found.append(Step(code))
        elif language == "python":
            found.append(Step(f"python - <<'END_OF_PROGRAM'\n{code}END_OF_PROGRAM\n"))
        elif language == "text":
            found[-1].shown = code
        elif language == "console":
            _, *parts = _PROMPT.split(code)
            found += map(Step, parts[::2], parts[1::2])
    return found


def follow(some_steps, folder):
    """What each step prints, in a folder that stands for the clone. Any failure ends the run."""
    (folder / "piag").mkdir()
    (folder / "piag" / "datasets").symlink_to(ROOT / "piag" / "datasets")
    script = "".join(f"{step.command}printf %s '{_END_OF_STEP}'\n" for step in some_steps)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    transcript = folder / "transcript"
    with transcript.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-eu", "-c", script],
            cwd=folder,
            env=os.environ | {"PATH": path, "COLUMNS": "100"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait() == 0, transcript.read_text()
    finally:
        # The services of a page that failed half-way.
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return transcript.read_text().split(_END_OF_STEP)[:-1]
