"""The problems.

LIBLINEAR's dual and Snap ML can only penalise an intercept, so the problems at which they are
known to be fastest have none. All others have one, as a user's would.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.datasets import Datasets
from benchmarks.entrants.base import Task
from benchmarks.everyday import draws
from benchmarks.judge import PathJudge, Problem
from benchmarks.judge.losses import LOSSES
from benchmarks.peers.arrays import read

_PATH_POINTS, _PATH_RATIO = 100, 0.01
"""glmnet's default path for data with more columns than rows."""


@dataclass(frozen=True)
class Race:
    title: str
    data: Path
    task: Task
    judge: PathJudge
    guide: str
    """The entrant that suggests the judge's reference. It runs first, and so sets the first cap."""


def rcv1_l1(data: Datasets) -> Race:
    file = data.parsed(data.rcv1_subset())
    return _race("rcv1 slice", file, Problem(1 / _rows(file), 0, False), "LIBLINEAR")


def news20_l2(data: Datasets) -> Race:
    file = data.parsed(data.news20())
    return _race("news20 in two classes", file, Problem(0, 1 / _rows(file), False), "LIBLINEAR")


def w8a_elastic_net(data: Datasets) -> Race:
    """Keywords of web pages, the remaining text among the slices, with optima.json's weights."""
    return _race("w8a", data.parsed(data.w8a()), Problem(1e-4, 1e-4, True), "glmnet")


def tall_dense(data: Datasets) -> Race:
    file = data.drawn(draws.tall, 500_000)
    return _race("generated tall rows", file, Problem(0, 1 / _rows(file), True), "scikit-learn")


def wide_path(data: Datasets) -> Race:
    file, problem = data.drawn(draws.wide, 500), Problem(0, 0, True, "squared")
    return _race("generated wide rows", file, problem, "glmnet", path=True)


def rcv1_path(data: Datasets) -> Race:
    file = data.parsed(data.rcv1_subset())
    return _race("rcv1 slice", file, Problem(0, 0, True), "glmnet", path=True)


def fashion_mnist(data: Datasets) -> Race:
    problem = Problem(0, 1e-3, True, "multinomial")
    return _race("Fashion-MNIST / 255", data.ten_garments(), problem, "scikit-learn")


def poisson(data: Datasets) -> Race:
    """With the weights of the other elastic net."""
    file, problem = data.drawn(draws.counts, 200_000), Problem(1e-4, 1e-4, True, "poisson")
    return _race("generated one-hot counts", file, problem, "glmnet")


def lasso(data: Datasets) -> Race:
    """The paper's l1 alone, on labels of ±1."""
    rcv1 = data.paper("rcv1")
    return _race(rcv1.title, data.parsed(rcv1), Problem(1e-5, 0, False, "squared"), "piag")


def ridge(data: Datasets) -> Race:
    """The paper's l2 alone, on labels of ±1."""
    rcv1 = data.paper("rcv1")
    return _race(rcv1.title, data.parsed(rcv1), Problem(0, 1e-4, False, "squared"), "LIBLINEAR")


EVERYDAY = {
    "rcv1-l1": rcv1_l1,
    "news20-l2": news20_l2,
    "w8a-elastic-net": w8a_elastic_net,
    "tall-dense": tall_dense,
    "wide-path": wide_path,
    "rcv1-path": rcv1_path,
    "fashion-mnist": fashion_mnist,
    "poisson": poisson,
}
LEAST_SQUARES = {"lasso": lasso, "ridge": ridge}


def _rows(file: Path) -> int:
    with np.load(file) as arrays:
        return len(arrays["labels"])


def _race(name: str, file: Path, problem: Problem, guide: str, path: bool = False) -> Race:
    features, labels = read(file)
    rows, columns = features.shape
    l1_max = _zeroing_l1(features, labels, problem)
    l1_values, title = [problem.l1], f"{name}, {rows:,} × {columns:,}"
    if path:
        l1_values = np.geomspace(l1_max, _PATH_RATIO * l1_max, _PATH_POINTS).tolist()
        problem = replace(problem, l1=l1_values[-1])
        title += f", a path of {_PATH_POINTS} down to"
    task = Task(
        problem.loss,
        tuple(l1_values),
        problem.l2,
        problem.intercept,
        l1_max,
        rows,
        columns,
        dense=not sparse.issparse(features),
    )
    judge = PathJudge(features, labels, problem, l1_values)
    return Race(f"{title}: {problem}", file, task, judge, guide)


def _zeroing_l1(features, labels, problem: Problem) -> float:
    loss = LOSSES[problem.loss](labels)
    means = loss.targets.mean(axis=0) if problem.intercept else loss.means(0 * loss.targets)
    largest = np.abs(features.T @ (means - loss.targets)).max() / len(labels)
    # The last digits depend on the BLAS, and would change what earlier runs are filed under.
    return float(f"{largest:.10g}")
