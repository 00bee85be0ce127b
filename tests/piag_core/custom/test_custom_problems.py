import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import piag
from piag.penalties import ElasticNet
from piag.simulator import Fault, FixedLatency, RandomPauses, simulate
from piag_core.custom import CustomJob, CustomShard, load_problem
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.job.spec import JobSpec
from piag_core.optim.options import SolverOptions

TARGETS = np.array([[1.0, 9.0, -3.0], [2.0, 0.0, -1.0], [6.0, 3.0, 1.0], [3.0, 4.0, -1.0]])
MEAN = TARGETS.mean(axis=0)


def pull(target, x):
    return (x - target) @ (x - target) / 2, x - target


def averaging(targets=TARGETS, **more):
    components = [partial(pull, target) for target in targets]
    fields = {"lipschitz": len(targets), "strong_convexity": len(targets), **more}
    return piag.CustomProblem(components, np.zeros(targets.shape[1]), **fields)


class AllEqual(piag.Penalty):
    """The indicator of the line on which all coordinates agree."""

    def value(self, x):
        return 0.0

    def prox(self, v, step):
        return np.full_like(v, v.mean())


class Doubled(piag.Distance):
    calls = 0

    def step(self, x, gradient, step_size, penalty):
        self.calls += 1
        return penalty.prox(x - step_size / 2 * gradient, step_size / 2)

    def constants(self, dimension):
        return 2.0, 2.0


@pytest.mark.parametrize("method", ["auto", "piag", "secant", "lbfgs"])
@pytest.mark.parametrize("n_workers", [1, 3, 6])
def test_the_users_components_and_penalty_are_minimised_by_every_method(method, n_workers):
    problem = averaging(penalty=AllEqual())

    model = piag.minimize(problem, n_workers=n_workers, method=method, tol=1e-10)

    np.testing.assert_allclose(model.coef_, np.full(3, MEAN.mean()), atol=1e-4)
    assert (model.fit.outcome.status, model.certificate_.kind) == ("converged", "duality_gap")


def test_the_users_distance_makes_the_steps_and_sets_their_size():
    distance = Doubled()

    model = piag.minimize(averaging(distance=distance), method="piag")

    assert distance.calls == model.fit.outcome.steps > 0
    assert model.fit.outcome.step_size == pytest.approx(2 / 4)
    np.testing.assert_allclose(model.coef_, MEAN)


def test_the_options_define_h_for_a_problem_without_a_penalty():
    model = piag.minimize(averaging(), l1=4.0, upper={1: 2.5}, tol=1e-12)
    np.testing.assert_allclose(model.coef_, [2, 2.5, 0], atol=1e-5)


def tilted(x):
    return np.exp(x).sum() - 100 * x.sum(), np.exp(x) - 100


@pytest.mark.parametrize("method", ["secant", "lbfgs"])
def test_no_constants_are_needed_and_the_objective_may_be_negative(method):
    problem = piag.CustomProblem([tilted, tilted], [0.0, 9.0])

    model = piag.minimize(problem, n_workers=2, method=method)

    np.testing.assert_allclose(model.coef_, np.log([100, 100]), rtol=1e-6)
    assert (model.fit.outcome.status, model.certificate_.kind) == ("converged", "residual")


def test_no_order_of_replies_leaves_the_steps_stuck_after_an_overshoot():
    problem = piag.CustomProblem([tilted, tilted], [0.0, 9.0])
    shards = {str(index): CustomShard(problem, (index, 2)) for index in range(2)}
    for seed in range(30):
        job = CustomJob(problem, JobSpec(solver=SolverOptions("secant")))
        delays = RandomPauses(0.3, usual=FixedLatency({"0": 1.0, "1": 1.1}), seed=seed)

        fit = simulate(job, shards, delays)

        assert fit.outcome.status == "converged"
        np.testing.assert_allclose(piag.Model(fit).coef_, np.log([100, 100]), rtol=1e-5)


def test_a_custom_job_resumes_and_its_model_can_be_saved(tmp_path):
    problem = averaging()
    job = CustomJob(problem, JobSpec(solver=SolverOptions("piag", tol=1e-12, max_staleness=3)))
    shards = {str(index): CustomShard(problem, (index, 2)) for index in range(2)}
    calm = simulate(CustomJob(problem, job.spec), shards, FixedLatency())

    fit = simulate(job, shards, FixedLatency(), faults=[Fault("master_crash", 150.5, 1)])
    piag.Model(fit).save(tmp_path / "model")

    assert 150 < calm.outcome.steps < 300
    assert fit.outcome.steps == pytest.approx(calm.outcome.steps, abs=20)
    np.testing.assert_allclose(piag.load_model(tmp_path / "model").coef_, MEAN, atol=1e-5)


@pytest.mark.parametrize("parts", [[(0, 1), (0, 1)], [(0, 3), (2, 3)], [(0, 2), (0, 2)]])
def test_shards_that_miss_or_repeat_a_component_are_refused(parts):
    shards = {str(index): CustomShard(averaging(), part) for index, part in enumerate(parts)}
    with pytest.raises(InputError, match="each of the 4 components once"):
        simulate(CustomJob(averaging(), JobSpec()), shards, FixedLatency())


def test_a_worker_with_another_problem_is_told_apart():
    def fingerprint(problem):
        return CustomShard(problem).describe(ReadOptions(), "real").fingerprint

    assert fingerprint(averaging()) == fingerprint(averaging()) != fingerprint(averaging(-TARGETS))
    narrower = {"0": CustomShard(averaging(TARGETS[:, :2]))}
    with pytest.raises(InputError, match="has 3 variables and this worker's has 2"):
        simulate(CustomJob(averaging(), JobSpec()), narrower, FixedLatency())


def overwrite(x):
    x[0] = 1


@pytest.mark.parametrize(
    ("component", "reason"),
    [
        (lambda x: 1 / 0, r"component 1 .* ZeroDivisionError.*test_custom_problems\.py, line"),
        (lambda x: (0.0, 1.0), r"gradient has shape \(\), not \(3,\)"),
        (lambda x: 0.0, "did not return a value and a gradient"),
        (overwrite, "read-only"),
    ],
)
def test_a_broken_component_is_named_with_the_cause(component, reason):
    with pytest.raises(InputError, match=reason):
        piag.minimize(replace(averaging(), components=[partial(pull, MEAN), component]))


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: replace(averaging(), start=3), "one-dimensional"),
        (lambda: replace(averaging(), components=[]), "at least one"),
        (lambda: averaging(penalty=AllEqual), "instance of piag.Penalty"),
        (lambda: averaging(strong_convexity=5), "between 0 and lipschitz"),
        (lambda: piag.minimize(averaging(penalty=AllEqual()), l1=1), "its own penalty"),
        (lambda: piag.minimize(averaging(penalty=ElasticNet.of(2))), "penalty fails at the start"),
        (lambda: piag.minimize(averaging(), tolerance=1), "no option 'tolerance'"),
        (lambda: piag.minimize(averaging(lipschitz=None), method="piag"), "--step-size"),
        (lambda: CustomJob(averaging(), JobSpec("huber")), "--loss belongs to linear models"),
    ],
)
def test_a_misunderstanding_is_refused_with_the_reason(attempt, reason):
    with pytest.raises(InputError, match=reason):
        attempt()


@pytest.fixture
def module_here(tmp_path, monkeypatch):
    (tmp_path / "my_site.py").write_text(
        "import piag\n"
        "ready = piag.CustomProblem([print], [1, 2])\n"
        "def build(): return ready\n"
        "def fail(): return open('absent.csv')\n"
        "number = 3\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("my_site", None)


@pytest.mark.usefixtures("module_here")
def test_a_problem_or_its_factory_is_found_in_the_current_folder():
    assert load_problem("my_site:ready") is load_problem("my_site:build")


@pytest.mark.usefixtures("module_here")
@pytest.mark.parametrize(
    ("reference", "reason"),
    [
        ("my_site", "MODULE:NAME"),
        ("my_site.py:ready", "MODULE:NAME"),
        ("no_such_site:ready", "No module named 'no_such_site'$"),
        ("my_site:other", "no attribute 'other'"),
        ("my_site:fail", r"absent\.csv.*my_site\.py, line 4"),
        ("my_site:number", "not a piag.CustomProblem"),
    ],
)
def test_a_name_that_gives_no_problem_is_refused_with_the_cause(reference, reason):
    with pytest.raises(InputError, match=reason):
        load_problem(reference)
