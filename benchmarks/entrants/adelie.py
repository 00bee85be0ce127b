"""adelie, whose penalty is λ·(α·‖x‖₁ + (1 − α)/2·‖x‖²)."""

import numpy as np
from scipy import sparse

from benchmarks.entrants.base import PEERS_NUMPY_1, THREADS, Entrant, Setting, Task, tolerances
from benchmarks.peers.arrays import by_column

_NEVER = 10**9
"""Sweeps. Only the tolerance or the cap ends a fit."""


class Adelie(Entrant):
    environment = PEERS_NUMPY_1

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        if task.loss == "multinomial" and task.l1:  # Its l1 takes a column's classes as a group.
            return []
        return [
            Setting({"threads": threads, "lead_in": lead_in}, tolerances(1, -16))
            for lead_in in task.lead_ins
            for threads in THREADS
        ]

    def prepare(self, threads: int, lead_in: bool) -> None:
        import adelie

        task, labels = self.task, self.labels
        lambdas, alpha = task.lambdas(lead_in)
        wrap = adelie.matrix.dense if task.dense else adelie.matrix.sparse
        matrix = wrap(by_column(self.features), n_threads=threads)
        if task.loss == "multinomial":
            classes = np.unique(labels)
            family = adelie.glm.multinomial((labels[:, None] == classes).astype(float))
            lambdas = lambdas / len(classes)  # It divides this loss by the number of classes.
            # It has faster products for a plain array than for a wrapped one.
            matrix = by_column(self.features) if task.dense else matrix
        elif task.loss == "logistic":
            family = adelie.glm.binomial((labels + 1) / 2)
        else:
            family = (adelie.glm.poisson if task.loss == "poisson" else adelie.glm.gaussian)(labels)
        self._grpnet = adelie.grpnet
        self._options = {
            "X": matrix,
            "glm": family,
            "lmda_path": lambdas,
            "alpha": alpha,
            "penalty": np.ones(task.columns),
            "intercept": task.intercept,
            "n_threads": threads,
            "max_iters": _NEVER,
            "early_exit": False,
            "progress_bar": False,
        }

    def fit(self, stop: float):
        return self._grpnet(tol=stop, irls_tol=stop, **self._options)

    def answer(self, fitted):
        points = len(self.task.l1_values)
        if len(fitted.lmdas) < len(self._options["lmda_path"]):
            return [], []
        coefs = sparse.csr_matrix(fitted.betas)[-points:].toarray()
        if self.task.loss == "multinomial":
            coefs = coefs.reshape(points, self.task.columns, -1).transpose(0, 2, 1)
        return coefs, fitted.intercepts[-points:]
