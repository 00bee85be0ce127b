"""The jobs that the tests run, and their optima, for which the master's word is not taken."""

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

import piag
from tests.deploy.sources import ROOT

SPAMBASE = ROOT / "piag/datasets/spambase.svm"
OPTIMUM = pytest.approx(0.244851457106, rel=1e-6)
"""Of the demo's job, as independent solvers find it."""

RIDGE = 1e-2
"""The only penalty of every later job, so the demo's l1 would show if it carried over."""
EDITED_JOB = {
    "fewer.svm": "".join(SPAMBASE.read_text().splitlines(keepends=True)[::5]),
    "job.toml": f'l2 = {RIDGE}\n\n[worker]\ndata = ["fewer.svm"]\n',
}


def demo_objective(model_file):
    return _objective(piag.load_model(model_file), SPAMBASE, l1=1e-3, l2=1e-4)


def assert_at_the_ridge_optimum(model, data=SPAMBASE):
    features, labels = load_svmlight_file(data)
    reference = LogisticRegression(C=1 / (RIDGE * len(labels)), solver="newton-cholesky", tol=1e-10)
    optimum = _objective(reference.fit(features.toarray(), labels), data, l1=0, l2=RIDGE)
    assert _objective(model, data, l1=0, l2=RIDGE) == pytest.approx(optimum, rel=1e-6)


def _objective(model, data, l1, l2):
    features, labels = load_svmlight_file(data)
    x = model.coef_.ravel()
    margins = np.where(labels == labels.max(), 1, -1) * (features @ x + model.intercept_)
    return np.logaddexp(0, -margins).mean() + l1 * np.abs(x).sum() + l2 / 2 * x @ x
