from functools import cache

import numpy as np
import pytest

from piag.simulator import (
    Clock,
    Fault,
    FixedLatency,
    RandomPauses,
    RandomWorker,
    random_faults,
    simulate,
)
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.spec import JobSpec, SelectionOptions
from piag_core.optim.events import Observer
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions
from tests.piag.simulator.small_data import NAMES, objective_of, optimum, rows, shards
from tests.piag_core.job.fitting import Recorder

TOL = 1e-6
PROBLEMS = [
    ("logistic", PenaltyOptions(l1=0.01, l2=0.1)),
    ("squared", PenaltyOptions(l1=0.05)),
    ("squared", PenaltyOptions(l2=0.1, simplex=True)),
]
SOLVERS = [
    SolverOptions(method="secant", hessians=False),
    SolverOptions(method="secant"),
    SolverOptions(method="lbfgs"),
    SolverOptions(method="piag", max_staleness=2),
]


@cache
def case(problem, solver):
    """The job, its data, its optimum, and how long it takes when nothing goes wrong."""
    loss, penalty = PROBLEMS[problem]
    spec, data, clock = JobSpec(loss, penalty=penalty, solver=SOLVERS[solver]), rows(loss), Clock()
    simulate(LinearJob(spec), shards(*data), FixedLatency(), clock=clock)
    return spec, data, optimum(spec, *data), clock.now


class Steps(Observer):
    def __init__(self, clock):
        self.clock, self.seen, self.claims = clock, [], []

    def on_step(self, event):
        self.seen.append((event.step, self.clock.now))

    def on_audit(self, event):
        if event.gap is not None:
            self.claims.append((event.objective, event.gap))


def check_schedule(seed):
    spec, data, best, seconds = case(seed % len(PROBLEMS), seed % len(SOLVERS))
    delays = [FixedLatency(), RandomWorker(seed=seed), RandomPauses(seed=seed)][seed % 13 % 3]
    clock = Clock()
    steps, faults = Steps(clock), random_faults(NAMES, 12, until=seconds, seed=seed)

    fit = simulate(
        LinearJob(spec),
        shards(*data),
        delays,
        observers=[steps],
        clock=clock,
        faults=faults,
        checkpoint_seconds=seconds / 8 * (seed % 5),
    )

    assert faults[0].at < clock.now
    assert fit.outcome.status == "converged"
    assert objective_of(fit, *data) == pytest.approx(best, rel=TOL)
    assert fit.outcome.objective == pytest.approx(objective_of(fit, *data), rel=1e-10)
    # Had the job stopped at any earlier audit, that claim would have been true as well.
    for objective, gap in steps.claims:
        assert (objective - best) / best <= gap + 1e-8


@pytest.mark.parametrize("seed", range(24))
def test_a_job_reaches_the_optimum_whatever_fails(seed):
    check_schedule(seed)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(1000))
def test_a_thousand_schedules_of_faults_all_reach_the_optimum(seed):
    check_schedule(seed)


def steps_under(*faults, **options):
    spec, data, _, _ = case(0, 3)
    steps = Steps(clock := Clock())
    arguments = {"observers": [steps], "clock": clock, "faults": faults, **options}
    simulate(LinearJob(spec), shards(*data), FixedLatency(), **arguments)
    return steps.seen


@pytest.mark.parametrize(("kind", "back_at"), [("pause", 102.5), ("worker_crash", 103.5)])
def test_the_others_make_what_progress_is_safe_and_then_wait_for_a_shard(kind, back_at):
    times = [time for _, time in steps_under(Fault(kind, 2.5, 100, "eu"))]
    assert times[:5] == [1, 2, 3, 4, back_at]


def test_a_duplicate_changes_nothing():
    assert steps_under(Fault("duplicate", 2.5, 3.25, "eu")) == steps_under()


def test_a_new_master_goes_on_from_the_last_checkpoint():
    seen = steps_under(Fault("master_crash", 30.5, 100), checkpoint_seconds=20)

    # The first audit, at 1 s, is saved at once, and the next checkpoint is due 20 s later.
    saved = max(step for step, time in seen if time <= 21)
    assert max(step for step, time in seen if time < 130) > saved
    assert next(entry for entry in seen if entry[1] > 30.5) == (saved + 1, 131.5)


@pytest.mark.parametrize("seed", range(2))
def test_faults_do_not_change_what_cross_validation_finds(seed):
    spec = JobSpec("squared", selection=SelectionOptions(path=4, cv=3))
    data, clock = rows("squared"), Clock()
    calm = simulate(LinearJob(spec), shards(*data), FixedLatency(), clock=clock)

    faults = random_faults(NAMES, 30, until=clock.now, seed=seed)
    fit = simulate(LinearJob(spec), shards(*data), RandomWorker(seed=seed), faults=faults)

    assert fit.l1 == pytest.approx(calm.l1)
    held_out = [[point.held_out_losses for point in each.path] for each in (fit, calm)]
    np.testing.assert_allclose(*held_out, rtol=1e-2)


def test_a_crashed_worker_ends_the_job_at_the_deadline_with_the_best_model():
    spec, data, _, _ = case(0, 2)
    clock, crash = Clock(), [Fault("worker_crash", 2.5, 100, "eu")]
    job, arguments = LinearJob(spec), {"clock": clock, "faults": crash, "deadline": 30}
    outcome = simulate(job, shards(*data), FixedLatency(), **arguments).outcome
    assert outcome.status == "shard_lost"
    assert "30 s (--deadline) for shard eu" in outcome.message
    assert clock.now == pytest.approx(32.5, abs=1)


def test_the_deadline_spares_a_pause_and_a_worker_that_is_back_in_time():
    faults = Fault("pause", 2.5, 100, "eu"), Fault("worker_crash", 150, 20, "eu")
    assert steps_under(*faults, deadline=30) == steps_under(*faults)


def test_secant_waits_for_replies_that_are_about_to_arrive():
    spec, data, _, _ = case(0, 0)
    seen = Recorder()
    delays = FixedLatency(dict(zip(NAMES, [1.0, 1.05, 1.1], strict=True)))
    simulate(LinearJob(spec), shards(*data), delays, observers=[seen])
    assert {len(event.delays) for event in seen.steps} == {3}


def test_a_fault_must_name_one_of_the_shards():
    with pytest.raises(InputError, match="'mars', which the job lacks"):
        steps_under(Fault("pause", 1, 1, "mars"))
    with pytest.raises(InputError, match="names one shard"):
        Fault("pause", 1, 1)
