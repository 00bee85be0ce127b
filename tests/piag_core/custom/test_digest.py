import numpy as np
import pytest

from piag_core.custom import CustomProblem
from piag_core.custom.digest import digest

SOURCE = """
import numpy as np
from piag import Penalty

CURVATURE = np.array([1.0, 2.0])

def power(x, n):
    return x * power(x, n - 1) if n else 1.0

class Ridge(Penalty):
    def __init__(self, weight):
        self.weight = weight
    def value(self, x):
        return self.weight * (x @ x) / 2
    def prox(self, x, step):
        return x / (1 + step * self.weight)

def component(shift, scale=3.0):
    return lambda x: (scale * CURVATURE @ power(x - shift, 2), 2 * scale * CURVATURE * (x - shift))

components, penalty = [component(0.25)], Ridge(0.5)
"""


def digest_of(source):
    module = {"__name__": "users_problem"}
    exec(source, module)
    return digest(CustomProblem(module["components"], np.zeros(2), penalty=module["penalty"]))


def test_the_same_code_has_the_same_digest_wherever_it_stands():
    assert digest_of(SOURCE) == digest_of("\n# A comment.\n" + SOURCE) is not None


@pytest.mark.parametrize(
    "edit",
    [
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ("else 1.0", "else 2.0"),
        ("component(0.25)", "component(0.75)"),
        ("scale=3.0", "scale=4.0"),
        ("Ridge(0.5)", "Ridge(0.6)"),
        ("(1 + step", "(1 - step"),
    ],
    ids=str,
)
def test_a_change_to_code_or_to_a_value_that_it_uses_changes_the_digest(edit):
    assert digest_of(SOURCE.replace(*edit)) not in (None, digest_of(SOURCE))


def test_a_problem_that_cannot_be_looked_into_has_none(tmp_path):
    with (tmp_path / "rows").open("w") as file:
        assert digest(CustomProblem([lambda x: (file.tell(), x)], np.zeros(2))) is None
