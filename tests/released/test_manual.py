"""What a release's manual told its users to type still works."""

import pytest

from tests.released.versions import TODAY
from tests.test_docs import assert_examples_run, pages, scripts

pytestmark = pytest.mark.released


def test_the_released_examples_run_today(release, subtests, tmp_path):
    """Subtests, because `make test` collects this file too, and must not need git's history."""
    examples = {page: list(scripts(page, release.checkout)) for page in pages(release.checkout)}
    assert any(examples.values())
    for page, commands in examples.items():
        with subtests.test(page.name):
            assert_examples_run(commands, tmp_path / page.stem, TODAY.environment)
