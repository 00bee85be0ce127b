"""Cyanure, whose objective is the judge's."""

from functools import partial

import numpy as np

from benchmarks.entrants.base import (
    ITERATIONS,
    PEERS_NUMPY_1,
    THREADS,
    Entrant,
    Setting,
    Task,
    tolerances,
)

_SOLVERS = ("qning-miso", "catalyst-miso")
"""Those between which its `auto` chooses for many rows."""
_BATCH_SOLVER = "qning-ista"
"""It alone spends its time in the BLAS, which may pay on dense rows."""
_WORKING_SET = "working set"
"""The estimators for l1 alone, which screen the columns. They fail at the start of a path."""
_NEVER = 10**5
"""Epochs. Only the tolerance or the cap ends such a fit."""


class Cyanure(Entrant):
    environment = PEERS_NUMPY_1

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        if task.loss == "poisson":
            return []
        # A count of epochs spares it the duality gaps, but no one count suits a whole path.
        ladder = tolerances(0, -9) if task.is_path else ITERATIONS
        settings = [
            Setting({"solver": solver, "threads": threads}, ladder)
            for solver in _SOLVERS
            for threads in THREADS
        ]
        if task.dense:
            settings.append(Setting({"solver": _BATCH_SOLVER, "threads": max(THREADS)}, ladder))
        if not (task.l2 or task.is_path or task.loss == "multinomial"):
            options = {"solver": _WORKING_SET, "threads": max(THREADS)}
            settings.append(Setting(options, tolerances(0, -9)))
        return settings

    def prepare(self, solver: str, threads: int) -> None:
        from cyanure import estimators

        task, regression = self.task, self.task.loss == "squared"
        self._counts_epochs = solver != _WORKING_SET and not task.is_path
        if solver == _WORKING_SET:
            estimator = estimators.Lasso if regression else estimators.L1Logistic
        else:
            penalty = "elasticnet" if task.l1 and task.l2 else "l1" if task.l1 else "l2"
            plain = estimators.Regression if regression else estimators.LogisticRegression
            estimator = partial(plain, penalty=penalty, solver=solver, lambda_2=task.l2)
        self._estimator = partial(
            estimator,
            fit_intercept=task.intercept,
            warm_start=task.is_path,
            n_threads=threads,
            verbose=False,
            safe=False,
        )

    def fit(self, stop: float):
        if self._counts_epochs:
            model = self._estimator(max_iter=stop, duality_gap_interval=stop, tol=0.0)
        else:
            model = self._estimator(max_iter=_NEVER, tol=stop)
        points = []
        for l1 in self.task.l1_values:
            model.lambda_1 = l1 or self.task.l2
            model.fit(self.features, self.labels)
            intercept = model.intercept_ if self.task.intercept else 0.0
            points.append((model.coef_.T.copy(), np.squeeze(intercept).copy()))
        return points

    def answer(self, fitted):
        return zip(*fitted, strict=True)
