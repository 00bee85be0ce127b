"""The example of docs/spark.md, in the tests' own session."""

import pytest

from tests.test_docs import BLOCK, ROOT

pytestmark = pytest.mark.engines


def test_the_example_runs(tmp_path):
    blocks = BLOCK.findall((ROOT / "docs" / "spark.md").read_text())
    program = "".join(code for _, language, code in blocks if language == "python")
    # The JVM keeps the working folder that it started in.
    program = program.replace('"piag/', f'"{ROOT}/piag/').replace('"out/', f'"{tmp_path}/')
    names = {}
    exec(program, names)
    assert names["model"].status == "converged"
    assert (tmp_path / "spam.json").exists()
