"""Model files of format version 1, which every later release must open and predict alike from.

Run as a program, this file writes them. Once version 1 is released they must never change.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import piag
from piag_core.data.prediction import read_for_prediction

FOLDER = Path(__file__).with_name("version_1")
JOBS = {
    "indexed": ("indexed.svm", "--loss multinomial --l1 0.02 --l2 0.01 --normalize-rows"),
    "table": (
        "table.csv",
        "--label bought --weight weight --offset offset --missing impute --standardize "
        "--class-weight yes=2 --lower age=0 --l2 0.01 --path 3 --cv 2",
    ),
}


def behaviour(name):
    model = piag.load_model(FOLDER / f"{name}.model.json")
    rows = read_for_prediction([FOLDER / JOBS[name][0]], model.fit.schema, model.fit.spec.reading)
    return {
        "features": model.feature_names_,
        "coef": model.coef_.tolist(),
        "intercept": model.intercept_.tolist(),
        "gap": model.certificate_.gap,
        "path": [point.l1 for point in model.fit.path],
        "labels": model.predict(rows.features, offset=rows.offsets).tolist(),
        "probabilities": model.predict_proba(rows.features, offset=rows.offsets).tolist(),
    }


@pytest.mark.parametrize("name", JOBS)
def test_a_version_1_model_behaves_as_when_it_was_written(name):
    assert json.loads((FOLDER / f"{name}.model.json").read_bytes())["version"] == 1
    now, then = behaviour(name), json.loads((FOLDER / f"{name}.expected.json").read_text())
    np.testing.assert_allclose(now.pop("probabilities"), then.pop("probabilities"), rtol=1e-12)
    assert now == then


if __name__ == "__main__":
    for name, (data, options) in JOBS.items():
        fit = [sys.executable, "-m", "piag", "fit", data, "--out", f"{name}.model.json"]
        subprocess.run([*fit, *options.split()], cwd=FOLDER, check=True)
        (FOLDER / f"{name}.expected.json").write_text(json.dumps(behaviour(name), indent=1) + "\n")
