from types import SimpleNamespace

import numpy as np
import pytest

from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.certificates.cuts import Cut, Cuts
from piag_core.optim.penalties.elastic_net import ElasticNet, soft_threshold
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress


class Bowl:
    """1 + ½‖x − centre‖² with an elastic net on all but the last coordinates: a known optimum."""

    def __init__(self, seed, n_free, l2, tol=1e-6):
        self.random = np.random.default_rng(seed)
        self.centre = self.random.normal(size=6 + n_free)
        penalised = np.arange(len(self.centre)) < 6
        penalty = ElasticNet.of(len(self.centre), l1=0.4 * penalised, l2=l2 * penalised)
        self.best = soft_threshold(self.centre, penalty.l1) / (1 + penalty.l2)
        self.optimum = self.at(self.best)[0] + penalty.value(self.best)
        problem = Problem(penalty, np.zeros_like(self.centre), (1.0,), non_negative=True)
        self.auditor = Auditor(problem, tol, Progress(1))

    def at(self, x):
        return 1 + (x - self.centre) @ (x - self.centre) / 2, x - self.centre

    def audit(self, x, probe=False):
        return self.auditor.record(x, *self.at(x), probe)


@pytest.mark.parametrize("n_free", [0, 1, 3])
@pytest.mark.parametrize("l2", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_never_passes_the_optimum_and_closes_in_on_it(n_free, l2, seed):
    bowl = Bowl(seed, n_free, l2)
    for distance in np.logspace(1, -9, 60):
        bowl.audit(bowl.best + distance * bowl.random.normal(size=len(bowl.best)))
        assert bowl.auditor.certificate().lower_bound <= bowl.optimum + 1e-14
        if bowl.auditor.verdict:
            break
    assert bowl.auditor.verdict == "converged"
    assert bowl.auditor.best.objective <= bowl.optimum * (1 + 1e-6)


def test_iterates_that_stop_moving_short_of_the_optimum_are_stalled_not_converged():
    bowl = Bowl(0, 1, 0.5)
    for _ in range(30):
        bowl.audit(bowl.best + 0.01 * np.eye(7)[-1])
    assert bowl.auditor.verdict == "stalled"


@pytest.mark.parametrize("n_free", [1, 4])
def test_probes_close_a_gap_that_is_open_only_along_the_intercepts(n_free):
    bowl = Bowl(0, n_free, 0.5)
    near = bowl.best + 1e-5 * (np.arange(6 + n_free) >= 6)
    bowl.audit(near)
    assert bowl.auditor.verdict is None
    for _ in range(3 * n_free - 1):
        probe = bowl.auditor.open_probe()
        bowl.audit(probe.point if probe else near, probe=bool(probe))
    assert bowl.auditor.verdict == "converged"


def test_cuts_that_all_slope_one_way_prove_nothing():
    cuts = Cuts(2)
    for slope in ([1.0, 1.0], [1.0, -2.0], [1e-6, 0.0], [3.0, 5.0]):
        cuts.add(Cut(1.0, np.array(slope), np.zeros(2)))
    assert cuts.bound(np.zeros(2), 2.0) == -np.inf


@pytest.mark.parametrize("answer", [[1.0, 0, 0, 0], [1, 1, 1, 1], [1, 1e-9, 1e-9, 0]])
def test_a_mixture_from_the_linear_programme_is_checked_and_not_trusted(answer, monkeypatch):
    cuts = Cuts(2)
    for value, slope in zip([5, 1, 1, 1], [[1, 0], [-1, 1], [-1, -1], [0, 3]], strict=True):
        cuts.add(Cut(float(value), np.array(slope, float), np.zeros(2)))
    assert cuts.bound(np.zeros(2), 6.0) == pytest.approx(3.0)
    solution = SimpleNamespace(x=np.array(answer, float))
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_, **__: solution)
    assert cuts.bound(np.zeros(2), 6.0) == -np.inf


def test_a_slope_is_not_negligible_because_the_best_objective_is_huge():
    cuts = Cuts(1)
    cuts.add(Cut(5.0, np.array([0.1]), np.zeros(1)))
    assert cuts.bound(np.zeros(1), 1e30) == -np.inf


@pytest.mark.parametrize("distance", [1e6, 1e9, 1e12])
def test_what_rounding_leaves_of_a_far_audit_is_no_bound(distance):
    for seed in range(20):
        bowl = Bowl(seed, 0, 1.0)
        # With equal curvatures in f and h, the plane's terms cancel to their last digits.
        bowl.audit(distance * bowl.random.normal(size=6))
        assert bowl.auditor.verdict is None
        assert bowl.auditor.certificate().lower_bound <= bowl.optimum
