"""glmnet, in an R process that times its own fits. Arrays cross as raw files."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.entrants.base import Entrant, Setting, Task, tolerances
from benchmarks.peers.arrays import by_column

_FAMILIES = {"logistic": "binomial", "squared": "gaussian"}
_UPDATES = {"logistic": ("Newton", "modified.Newton"), "squared": ("naive", "covariance")}
_MOST_COVARIANCE_COLUMNS = 25_000
"""The covariance updates reserve the square of this many numbers, which is 5 GB."""


class Glmnet(Entrant):
    _r: subprocess.Popen | None = None

    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        return [
            Setting({"updates": updates, "lead_in": lead_in}, tolerances(-1, -22))
            for updates in _UPDATES.get(task.loss, ("Newton",))
            if updates != "covariance" or task.columns <= _MOST_COVARIANCE_COLUMNS
            for lead_in in task.lead_ins
        ]

    def prepare(self, updates: str, lead_in: bool) -> None:
        if self._r is None:
            self._start()
        task, labels, l2_unit = self.task, self.labels, 1.0
        if task.loss == "squared":  # It scales the labels first, which weakens l2 by as much.
            l2_unit = labels.std() if task.intercept else np.sqrt(np.mean(labels**2))
        lambdas, alpha = task.lambdas(lead_in, l2_unit)
        self._points = len(lambdas)
        self._ask("prepare", updates, alpha, *lambdas)

    def fit(self, stop: float) -> float:
        return float(self._ask("fit", stop))

    def timed_fit(self, stop: float):
        return self.fit(stop), None

    def answer(self, fitted):
        if int(self._ask("answer")) < self._points:
            return [], []
        shape = -1, self._points, 1 + self.task.columns
        by_class = np.fromfile(self._folder / "answer").reshape(shape)
        points = by_class.transpose(1, 0, 2) if len(by_class) > 1 else by_class[0]
        points = points[-len(self.task.l1_values) :]
        return points[..., 1:], points[..., 0]

    def _start(self) -> None:
        if not shutil.which("Rscript"):
            sys.exit("R is not installed; see `make bench-peers`")
        task, matrix = self.task, by_column(self.features)
        self._folder = Path(tempfile.mkdtemp())
        self.labels.astype(float).tofile(self._folder / "labels")
        if task.dense:
            matrix.T.tofile(self._folder / "values")
        else:
            matrix.data.tofile(self._folder / "values")
            matrix.indices.astype(np.int32).tofile(self._folder / "indices")
            matrix.indptr.astype(np.int32).tofile(self._folder / "starts")
        family = _FAMILIES.get(task.loss, task.loss)
        script = Path(__file__).with_suffix(".R")
        self._r = subprocess.Popen(
            ["Rscript", script, family, str(task.intercept)],
            cwd=self._folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def _ask(self, *words: object) -> str:
        print(*words, file=self._r.stdin, flush=True)
        if not (line := self._r.stdout.readline()):
            sys.exit(1)  # R has said why, on the same standard error.
        return line
