"""Every `sh` and `python` block of the manual is run, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(?:<!-- tested by (\S+).*?-->\n+)?^```(\w*)\n((?s:.*?))^```", re.MULTILINE)


def pages(checkout):
    return [*sorted(checkout.glob("*.md")), *sorted((checkout / "docs").glob("*.md"))]


TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
"""tests/manual runs these, and checks their output too."""


def for_each(some_pages):
    return pytest.mark.parametrize("page", some_pages, ids=lambda page: page.name)


def scripts(page, checkout):
    """Each shell block alone, and each run of Python blocks as one program with those before."""
    program, pending = "", False
    for tested_by, language, code in BLOCK.findall(page.read_text()):
        if tested_by:
            assert (checkout / tested_by.split("::")[0]).exists()
        elif language == "python":
            program, pending = program + code, True
        elif language == "sh":
            if pending:
                yield [sys.executable, "-c", program]
                pending = False
            yield ["bash", "-euo", "pipefail", "-c", code]
    if pending:
        yield [sys.executable, "-c", program]


def assert_examples_run(commands, folder, environment):
    data = shutil.ignore_patterns("*.py", "__pycache__")
    shutil.copytree(ROOT / "piag" / "datasets", folder / "piag" / "datasets", ignore=data)
    path = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    for command in commands:
        done = subprocess.run(
            command, cwd=folder, env=environment | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


@for_each(pages(ROOT))
def test_the_examples_run(page, tmp_path):
    assert_examples_run(scripts(page, ROOT), tmp_path, os.environ)


@for_each([*pages(ROOT), *TUTORIALS])
def test_the_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
