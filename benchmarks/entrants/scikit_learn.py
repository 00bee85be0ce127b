"""scikit-learn's Newton solvers and L-BFGS, its coordinate descent, and its ridge."""

import numpy as np

from benchmarks.entrants.base import PEERS, Entrant, Setting, Task, tolerances
from benchmarks.peers.arrays import by_column

_NEVER = 10**6
"""Iterations. Only the tolerance or the cap ends a fit."""
_MOST_CHOLESKY_COLUMNS = 10_000
"""Beyond this a dense Hessian takes gigabytes, and one factoring outlasts any race."""


class ScikitLearn(Entrant):
    environment = PEERS

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        solvers = []
        if task.loss == "squared":
            solvers = ["cyclic", "random"] if task.l1 else ["sparse_cg", "lsqr", "sag"]
        elif task.loss != "poisson" and not task.l1:
            solvers = ["newton-cg", "lbfgs"]
            solvers += ["newton-cholesky"] if task.columns <= _MOST_CHOLESKY_COLUMNS else []
        return [Setting({"solver": solver}, tolerances(0, -11)) for solver in solvers]

    def prepare(self, solver: str) -> None:
        from sklearn import config_context, linear_model

        self._library, self._solver, self._configured = linear_model, solver, config_context
        self._rows = by_column(self.features) if self.task.l1 else self.features

    def fit(self, stop: float):
        task, shared = self.task, {"tol": stop, "max_iter": _NEVER, "random_state": 0}
        with self._configured(assume_finite=True):
            if task.is_path and task.dense:
                return self._centred_path(shared)
            shared["fit_intercept"] = task.intercept
            if task.l1:
                return self._descend(shared)
            if task.loss == "squared":
                model = self._library.Ridge(task.rows * task.l2, copy_X=False, **shared)
            else:
                model = self._library.LogisticRegression(C=1 / (task.rows * task.l2), **shared)
            model.set_params(solver=self._solver).fit(self._rows, self.labels)
        return [model.coef_.squeeze()], [model.intercept_]

    def answer(self, fitted):
        return fitted

    def _descend(self, options: dict):
        lambdas, ratio = self.task.lambdas(lead_in=False)
        # Sparse rows are never written to, so they need no copy.
        options |= {"selection": self._solver, "copy_X": self.task.dense, "warm_start": True}
        model, coefs, intercepts = self._library.ElasticNet(l1_ratio=ratio, **options), [], []
        for weight in lambdas:
            model.set_params(alpha=weight).fit(self._rows, self.labels)
            coefs.append(model.coef_.copy())
            intercepts.append(model.intercept_)
        return coefs, intercepts

    def _centred_path(self, options: dict):
        """`enet_path` has no intercept, but centring takes it out of a squared loss."""
        task = self.task
        centre = self._rows.mean(axis=0) if task.intercept else np.zeros(task.columns)
        level = self.labels.mean() if task.intercept else 0.0
        lambdas, ratio = task.lambdas(lead_in=False)
        options |= {"alphas": lambdas, "l1_ratio": ratio, "selection": self._solver}
        coefs = self._library.enet_path(
            self._rows - centre, self.labels - level, copy_X=False, **options
        )[1].T
        return coefs, level - coefs @ centre
