"""The promises of docs/model-file.md: model files pass between versions, both ways."""

import json
from functools import cache

import pytest

from tests.released.growth import assert_nothing_lost
from tests.released.versions import TODAY

pytestmark = pytest.mark.released

PENALTY = "--l1 0.01 --l2 0.01"
FITS = {
    "logistic": ("binary.svm", f"{PENALTY} --normalize-rows"),
    "multinomial": ("classes.csv", f"--loss multinomial {PENALTY}"),
    "squared-hinge": ("binary.csv", f"--loss squared-hinge {PENALTY} --upper a=0.1"),
    "squared": ("numbers.csv", "--loss squared"),
    "huber": ("numbers.csv", f"--loss huber --huber-delta 0.3 {PENALTY}"),
    "poisson": ("counts.csv", f"--loss poisson {PENALTY}"),
    "table": ("table.csv", f"{PENALTY} --missing impute --weight weight --offset offset"),
    "path": ("numbers.csv", "--loss squared --path 4 --standardize"),
    "cross-validation": ("binary.csv", "--path 3 --cv 3 --class-weight balanced"),
    "custom": (None, "--problem piag.paper.toy_problem:toy"),
}
"""Each model's data, and its options of `piag fit`."""
DATA = {name: data for name, (data, _) in FITS.items()} | {"estimator": "binary.csv"}
WITH_DATA = [name for name, data in DATA.items() if data]


class Shelf:
    """One version's models, and what any version reads in them."""

    def __init__(self, writer, samples, folder):
        self._folder = folder
        self._data = {name: data and str(samples / data) for name, data in DATA.items()}
        self._readings = {}
        for name, (data, options) in FITS.items():
            job = [*([samples / data] if data else []), *options.split()]
            writer.piag("fit", *job, "--out", name, folder=folder).ends_with(0)
        writer.ask("save_estimator", self._data["estimator"], "estimator", folder=folder)

    def content(self, name):
        return json.loads((self._folder / name).read_text())["content"]

    def read(self, name, reader):
        if reader not in self._readings:
            models = json.dumps(self._data)
            self._readings[reader] = reader.ask("read_models", models, folder=self._folder)
        reading = self._readings[reader][name]
        assert "error" not in reading, f"{reader.name}: {reading['error']}"
        return reading


@pytest.fixture(scope="module")
def shelf_of(samples, tmp_path_factory):
    return cache(lambda writer: Shelf(writer, samples, tmp_path_factory.mktemp("models")))


@pytest.fixture(params=["written-by-the-release", "written-today"])
def shelf(request, shelf_of, release):
    return shelf_of(TODAY if request.param == "written-today" else release)


@pytest.mark.parametrize("name", DATA)
def test_a_released_model_loses_nothing_when_opened_and_saved_today(name, shelf_of, release):
    shelf = shelf_of(release)
    assert_nothing_lost(shelf.content(name), shelf.read(name, TODAY)["content"], rounding=0)


@pytest.mark.parametrize("name", WITH_DATA)
def test_both_versions_predict_the_same(name, shelf, release):
    assert_nothing_lost(*(shelf.read(name, each)["predicted"] for each in (release, TODAY)))


@pytest.mark.parametrize("name", DATA)
def test_today_shows_all_that_the_release_shows(name, shelf, release):
    then, now = shelf.read(name, release), shelf.read(name, TODAY)
    assert_nothing_lost(then["shown"], now["shown"])
    # In the same order, though today may say more in between.
    remaining = iter(now["words"])
    assert [word for word in then["words"] if word not in remaining] == [], " ".join(now["words"])
