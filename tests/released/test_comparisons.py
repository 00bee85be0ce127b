"""The comparisons behind the other checks let a version grow, and nothing else."""

import inspect

import pytest

from tests.released.growth import losses
from tests.released.signatures import refusals

pytestmark = pytest.mark.released


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, each.default is not each.empty] for each in found]


@pytest.mark.parametrize(
    ("new", "causes"),
    [
        (lambda a, b=0, c=0, d=0: 0, []),
        (lambda *arguments, **keywords: 0, []),
        (lambda a, d=0, b=0, *, c=0: 0, ["b is no longer at position 1"]),
        (lambda a, *, b=0, c=0: 0, ["b is no longer at position 1"]),
        (lambda a, /, b=0, *, c=0: 0, ["a is no longer a keyword"]),
        (lambda a, b=0: 0, ["c is no longer a keyword"]),
        (lambda a, b, *, c=0: 0, ["b is now required"]),
        (lambda a, b=0, *, c=0, d: 0, ["d is now required"]),
    ],
)
def test_a_signature_is_refused_for_each_call_that_it_breaks(new, causes):
    assert list(refusals(parameters(lambda a, b=0, *, c=0: 0), parameters(new))) == causes


@pytest.mark.parametrize(
    ("after", "lost"),
    [
        ({"a": [{"b": 1.0 + 1e-15, "c": 2}], "d": 3}, []),
        ({"a": [{}]}, ["/a/0/b is gone"]),
        ({"a": [{"b": 1.001}]}, ["/a/0/b was 1.0, and is 1.001"]),
        ({"a": []}, ["/a was [{'b': 1.0}], and is []"]),
    ],
)
def test_a_value_may_gain_keys_but_not_lose_or_change_any(after, lost):
    assert list(losses({"a": [{"b": 1.0}]}, after)) == lost
