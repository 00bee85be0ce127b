import json
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from tests.prerequisites import lacking

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# Read before the fixture below hides PIAG_* variables from the product.
REFERENCE_DATA = os.environ.get("PIAG_TEST_DATA")
IS_STRICT = bool(os.environ.get("PIAG_TEST_STRICT"))
"""Run a test although the machine lacks its prerequisites, so that the lack is a failure."""


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if not IS_STRICT and (reason := lacking(item)):
        pytest.skip(reason)


def pytest_terminal_summary(terminalreporter):
    """A line for each reason to skip. `.ci/run` repeats these at its end."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"Skipped {count} test{'s' * (count > 1)}: {reason}")


@pytest.fixture(scope="session", autouse=True)
def _no_options_from_the_environment():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PIAG_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def spambase():
    """The bundled LIBSVM file."""
    return Path(__file__).parent.parent / "piag" / "datasets" / "spambase.svm"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real data sets and their known optima."""
    if not REFERENCE_DATA:
        pytest.skip("PIAG_TEST_DATA does not name the folder of reference data")
    return Path(REFERENCE_DATA).resolve()


@pytest.fixture(scope="session")
def optima(reference_data):
    """The reference problems, by name."""
    return {case["name"]: case for case in json.loads((reference_data / "optima.json").read_text())}
