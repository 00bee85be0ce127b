"""The rows of three sites, and the optima that SciPy finds on them."""

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special
from sklearn.datasets import dump_svmlight_file

from tests.services.cluster.standing import FEATURES, table

NAMES = ("a", "b", "c")
_WIDE_COLUMNS, _WIDE_ROWS, _WIDE_ENTRIES = 30_000, 40, 400
"""Enough that a site's messages go in fragments, and that a leaked vector shows."""


def _logistic(z, y):
    signs = np.where(y == "yes", 1, -1)
    return np.logaddexp(0, -signs * z), -signs * special.expit(-signs * z)


def _squared_hinge(z, y):
    signs = np.where(y == "yes", 1, -1)
    short = np.maximum(1 - signs * z, 0)
    return short**2, -2 * signs * short


LOSSES = {
    "logistic": ("sick", _logistic),
    "squared-hinge": ("sick", _squared_hinge),
    "squared": ("cost", lambda z, y: ((z - y) ** 2 / 2, z - y)),
    "huber": ("cost", lambda z, y: (special.huber(1, z - y), np.clip(z - y, -1, 1))),
}
"""The label of each, and its values and slopes at the scores z."""


class Sites:
    def __init__(self, folder, random):
        self._folder, self._random = folder, random
        self._tables, self._wide = {}, {}
        for name in NAMES:
            self.rewrite(name)

    def arguments(self, name):
        """Those that give a worker this site's files."""
        return f"{name}.csv", f"--dataset=wide={name}.svm", f"--dataset=broken={name}-broken.svm"

    def rewrite(self, name):
        random = self._random
        self._tables[name] = table(random.integers(2**32), rows=random.integers(80, 120))
        self._tables[name].to_csv(self._folder / f"{name}.csv", index=False)
        shape, density = (_WIDE_ROWS, _WIDE_COLUMNS), _WIDE_ENTRIES / _WIDE_COLUMNS
        x, y = sparse.random(*shape, density, "csr", rng=random), random.normal(size=_WIDE_ROWS)
        self._wide[name] = x, y
        dump_svmlight_file(x, y, str(self._folder / f"{name}.svm"), zero_based=False)
        last_line = "1 1:one\n" if name == NAMES[-1] else ""
        (self._folder / f"{name}-broken.svm").write_text(f"1 1:{ord(name)}\n-1 2:1\n{last_line}")

    def pooled(self, names, label):
        rows = pd.concat(self._tables[name] for name in names)
        return rows[FEATURES].to_numpy(), rows[label].to_numpy()

    def objective(self, names, loss, l1, l2, coef, intercept):
        label, losses = LOSSES[loss]
        x, y = self.pooled(names, label)
        penalty = l1 * np.abs(coef).sum() + l2 / 2 * coef @ coef
        return losses(x @ coef + intercept, y)[0].mean() + penalty

    def optimum(self, names, loss, l1, l2):
        """The coefficients are split into positive and negative parts, which makes l1 smooth."""
        label, losses = LOSSES[loss]
        x, y = self.pooled(names, label)

        def objective(variables):
            coef = np.subtract(*np.split(variables[1:], 2))
            values, slopes = losses(x @ coef + variables[0], y)
            value = values.mean() + l1 * variables[1:].sum() + l2 / 2 * coef @ coef
            gradient = slopes @ x / len(y) + l2 * coef
            return value, np.r_[slopes.mean(), l1 + gradient, l1 - gradient]

        bounds = [(None, None), *[(0, None)] * (2 * x.shape[1])]
        start, exact = np.zeros(len(bounds)), {"ftol": 0, "gtol": 1e-10}
        return optimize.minimize(objective, start, jac=True, bounds=bounds, options=exact).fun

    def wide_optimum(self, l2):
        """Of ridge without an intercept, from its dual."""
        x = sparse.vstack([x for x, _ in self._wide.values()])
        y = np.concatenate([y for _, y in self._wide.values()])
        return l2 / 2 * y @ np.linalg.solve((x @ x.T).toarray() + len(y) * l2 * np.eye(len(y)), y)
