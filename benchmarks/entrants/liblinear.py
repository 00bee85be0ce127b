"""LIBLINEAR, which minimises C·Σ loss + ‖x‖₁, or + ½‖x‖². Its squared loss lacks the half."""

import numpy as np
from scipy import sparse

from benchmarks.entrants.base import PEERS, PEERS_NUMPY_1, Entrant, Setting, Task, tolerances

_SOLVERS = {
    ("logistic", "l1"): {"primal": 6},
    ("logistic", "l2"): {"primal": 0, "dual": 7},
    ("squared", "l2"): {"primal": 11, "dual": 12},
}


def _solvers(task: Task) -> dict[str, int]:
    if task.l1 and task.l2:
        return {}
    return _SOLVERS.get((task.loss, "l1" if task.l1 else "l2"), {})


class Liblinear(Entrant):
    environment = PEERS
    _flags = "-q -p 0"
    _problem = None

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        # Only the primal solvers can leave an intercept unpenalised.
        forms = [form for form in _solvers(task) if form == "primal" or not task.intercept]
        return [Setting({"form": form}, tolerances(2, -10)) for form in forms]

    def prepare(self, form: str) -> None:
        from liblinear import liblinearutil

        self._train = liblinearutil.train
        bias = 1 if self.task.intercept else -1
        if self._problem is None:
            rows = sparse.csr_matrix(self.features)
            self._problem = liblinearutil.problem(self.labels, rows, bias)
        unpenalised = "-R" if self.task.intercept else ""
        self._options = f"{self._flags} -s {_solvers(self.task)[form]} -B {bias} {unpenalised}"

    def fit(self, stop: float):
        """Its l1 solver has no warm start, so a path is a series of cold fits."""
        task = self.task
        scale = task.rows * (2 if task.loss == "squared" else 1)
        return [
            self._train(self._problem, f"{self._options} -e {stop} -c {1 / scale / (l1 + task.l2)}")
            for l1 in task.l1_values
        ]

    def answer(self, fitted):
        columns, intercept = self.task.columns, self.task.intercept
        # With labels of ±1 it always scores the class +1.
        points = np.array([np.ctypeslib.as_array(m.w, (columns + intercept,)) for m in fitted])
        return points[:, :columns], points[:, -1] if intercept else np.zeros(len(points))


class MulticoreLiblinear(Liblinear):
    environment = PEERS_NUMPY_1
    _flags = f"{Liblinear._flags} -m 2"

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        """These losses' dual solvers have no parallel form."""
        return [each for each in super().settings(task) if each.options["form"] == "primal"]
