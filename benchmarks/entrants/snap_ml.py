"""Snap ML, which minimises Σ loss + λ·‖x‖₁, or + (λ/2)·‖x‖², and only in single precision."""

import numpy as np

from benchmarks.entrants.base import ITERATIONS, PEERS_NUMPY_1, THREADS, Entrant, Setting, Task
from benchmarks.peers.arrays import by_column

_ESTIMATORS = {"logistic": "LogisticRegression", "squared": "LinearRegression"}


class SnapMl(Entrant):
    environment = PEERS_NUMPY_1

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        # It penalises its intercept.
        if task.loss not in _ESTIMATORS or task.intercept or (task.l1 and task.l2):
            return []
        return [
            Setting({"form": form, "threads": threads}, ITERATIONS)
            for form in (["primal"] if task.l1 else ["dual", "primal"])
            for threads in THREADS
        ]

    def prepare(self, form: str, threads: int) -> None:
        import snapml

        self._estimator = getattr(snapml, _ESTIMATORS[self.task.loss])
        penalty = "l1" if self.task.l1 else "l2"
        self._options = {"dual": form == "dual", "n_jobs": threads, "penalty": penalty, "tol": 0.0}
        rows = self.features.astype(np.float32)
        self._data = rows if form == "dual" else by_column(rows), self.labels.astype(np.float32)

    def fit(self, stop: int):
        weights = [self.task.rows * (l1 + self.task.l2) for l1 in self.task.l1_values]
        return [
            self._estimator(regularizer=weight, max_iter=stop, **self._options).fit(*self._data)
            for weight in weights
        ]

    def answer(self, fitted):
        return [model.coef_.ravel() for model in fitted], np.zeros(len(fitted))
