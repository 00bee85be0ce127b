"""Seeded fuzzing of the model reader: it refuses a file, or reads what was written."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from piag_core import storage
from piag_core.errors import InputError
from piag_core.job.result import Coefficients, PathPoint
from piag_core.model import Model
from piag_core.model.summary import coefficient_records, path_records, statistics
from tests.piag_core.model.fits import AGE_AND_COLOUR, OUTCOME, make_fit

PLAIN = make_fit([0.1, 0.0, 2.0], 0.5, classes=("no", "yes"), columns=AGE_AND_COLOUR)
FIT = replace(PLAIN, path=(PathPoint(0.0, PLAIN.coefficients, OUTCOME, (0.3, 0.4)),))
FILE = Model(FIT).to_bytes()

ODD_VALUES = [
    *(None, True, -1, 0, 1, 2, 10**12, 10**30, 0.5, 1e308),
    *("", "indexed", "custom", "classes", "poisson", "float64", "AAAAAAAA8H8=", "@file"),
    *([], [0], [-1, -1], [10**18, 0], [1] * 99, ["a", 1], [None], {}, {"a": 1}),
    *({"$float": "nan"}, {"$float": "inf"}),
]


def read(data):
    try:
        return Model.from_bytes(data)
    except InputError:
        return None


def test_a_file_cut_anywhere_is_refused():
    assert not any(read(FILE[:end]) for end in range(len(FILE.rstrip())))


def test_damaged_bytes_never_give_another_model():
    draw, refused = random.Random(0), 0
    for _ in range(5000):
        data = bytearray(FILE)
        at, other = draw.randrange(len(data)), draw.randrange(len(data))
        flipped = bytes([data[at] ^ 1 << draw.randrange(8)])
        noise = draw.choice([flipped, b"", draw.randbytes(3), FILE[other : other + 40]])
        data[at : at + draw.choice([0, 1, 1, 30])] = noise
        model = read(bytes(data))
        assert model is None or model.to_bytes() == FILE
        refused += model is None
    assert refused > 3000


def places(node):
    keys = list(node) if isinstance(node, dict) else range(len(node))
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.filterwarnings("ignore:overflow")
def test_odd_content_under_a_valid_checksum_is_refused_or_usable():
    draw, accepted = random.Random(0), 0
    for _ in range(2000):
        content = json.loads(FILE)["content"]
        for parent, key in draw.sample(list(places(content)), draw.choice([1, 1, 2])):
            parent[key] = draw.choice(ODD_VALUES)
        if model := read(storage.to_bytes("model", 1, content)):
            accepted += 1
            assert statistics(model.fit)["features"] == model.coef_.shape[-1]
            assert len(coefficient_records(model.fit)) >= np.count_nonzero(model.coef_)
            assert len(path_records(model.fit)) == len(model.fit.path)
            if model.fit.schema.kind != "custom":
                assert model.predict(np.ones((2, model.n_features_in_)), offset=0).shape == (2,)
    assert 100 < accepted < 1500


def with_coefficients(features, values, intercept=(0.0,)):
    return replace(FIT, coefficients=Coefficients(*map(np.array, (features, values, intercept))))


def with_schema(**changes):
    return replace(FIT, schema=replace(FIT.schema, **changes))


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (with_coefficients([3], [[1.0]]), "belongs to no feature"),
        (with_coefficients([-1], [[1.0]]), "belongs to no feature"),
        (with_coefficients([1, 1], [[1.0], [2.0]]), "two coefficients"),
        (with_coefficients([1], [1.0]), "wrong shape"),
        (with_coefficients([1], [[1.0]], [0.0, 0.0]), "wrong shape"),
        (with_coefficients([1], [[np.nan]]), "not finite"),
        (with_schema(n_features=10**12), "the limit is"),
        (with_schema(n_features=4), "make 3 features"),
        (with_schema(classes=("no",)), "1 classes"),
        (with_schema(classes=("no", "no")), "twice"),
        (with_schema(target="real", classes=()), "do not suit the logistic loss"),
    ],
)
def test_a_model_that_contradicts_itself_is_refused(fit, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_bytes(Model(fit).to_bytes())
