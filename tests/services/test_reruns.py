"""A linear job that is run again on its --state-dir, with other solver options or a new release."""

import shutil
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from master_service.checkpoints import read_checkpoint
from piag_core import storage
from piag_core.coordination.deadline import Halt
from piag_core.data.sources import read_rows
from piag_core.job.linear import LinearJob
from piag_core.model import load_model
from piag_core.optim.events import Observer
from tests.piag_core.job.fitting import spec_of
from worker_service.compute.linear_shard import LinearShard

FIXTURES = Path(__file__).parents[1] / "master_service" / "fixtures"
"""The first release wrote the checkpoints there from rows.svm. They are never to be rewritten."""
PATH = {"path": 5, "path_ratio": 0.01}
CV = {**PATH, "cv": 2}
SINGLE = {"l1": 0.01}


class Cut(Observer):
    """Ends a run at the first audit of a stage."""

    def __init__(self, stage, status="interrupted"):
        self._stage, self._status, self.master = stage, status, None

    def on_audit(self, event):
        if event.stage >= self._stage:
            self.master.halt(Halt(self._status, "Cut short."))


class Stages(Observer):
    def __init__(self):
        self.seen = set()

    def on_audit(self, event):
        self.seen.add(event.stage)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture
def run(services, state, out):
    def run(observer=None, *, fresh=False, **options):
        options = {"loss": "squared", "method": "lbfgs", "hessians": False, **options}
        files = {} if fresh else {"state_dir": state, "out": out, "checkpoint_interval": 0}
        observers = [observer] if observer else []
        master = services.master(LinearJob(spec_of(**options)), 2, observers=observers, **files)
        if isinstance(observer, Cut):
            observer.master = master
        for name, part in ("a", 0), ("b", 1):
            rows = partial(read_rows, [str(FIXTURES / "rows.svm")], part=(part, 2))
            services.worker(LinearShard(rows), name, master.address)
        with closing(master):
            return master.result()

    return run


def stored(state):
    return [read_checkpoint(path) for path in sorted(state.iterdir())]


def assert_same_table(fit, expected, tol):
    assert (fit.outcome.status, fit.l1) == ("converged", pytest.approx(expected.l1))
    for point, other in zip(fit.path, expected.path, strict=True):
        assert point.outcome.certificate.gap <= point.outcome.certificate.tol <= tol
        assert point.outcome.objective == pytest.approx(other.outcome.objective, rel=2 * tol)
        assert point.held_out_losses == pytest.approx(other.held_out_losses, rel=10 * tol**0.5)


def install(name, state):
    state.mkdir()
    shutil.copy(FIXTURES / name, state / "checkpoint-00000001.json")
    return stored(state)[0]


@pytest.mark.parametrize(
    "solver", [{"max_steps": 1}, {"method": "piag"}, {"tol": 0.1}, {"hessians": True}], ids=str
)
def test_a_result_that_meets_the_tolerance_answers_any_solver_options(run, out, solver):
    first = run(**CV)
    model = out.read_bytes()
    out.unlink()
    assert first.path[0].l1 > first.l1 > first.path[-1].l1
    assert run(**CV, **solver).outcome == first.outcome
    assert out.read_bytes() == model


@pytest.mark.parametrize("job", [PATH, CV], ids=["path", "cv"])
@pytest.mark.parametrize("stage", [3, 13, 99])
def test_a_tighter_tolerance_is_met_by_every_point_and_every_fold(run, job, stage):
    run(Cut(stage), **job, tol=0.3)
    assert_same_table(run(**job, tol=1e-10), run(**job, tol=1e-10, fresh=True), 1e-10)


def test_a_looser_tolerance_keeps_the_finished_fits_and_a_tighter_one_then_redoes_them(run):
    run(Cut(7), **CV, tol=1e-10)
    stages = Stages()
    run(stages, **CV, tol=0.3)
    assert min(stages.seen) >= 7
    assert_same_table(run(**CV, tol=1e-10), run(**CV, tol=1e-10, fresh=True), 1e-10)


@pytest.mark.parametrize(
    ("observer", "solver", "status"),
    [
        (None, {"tol": 0, "max_steps": 0}, "max_steps"),
        (None, {"tol": 1e-12, "max_steps": 1}, "max_steps"),
        (Cut(2), {"tol": 1e-12}, "interrupted"),
        (Cut(12, "shard_lost"), {"tol": 1e-12}, "shard_lost"),
    ],
    ids=["tol 0", "few steps", "interrupted", "shard lost"],
)
def test_a_rerun_that_falls_short_says_so_and_leaves_the_finished_model(
    run, state, out, observer, solver, status
):
    first = run(**CV, tol=1e-3)
    model = out.read_bytes()
    short = run(observer, **CV, **solver)
    assert (short.outcome.status, short.l1) == (status, first.l1)
    assert "the one that converged to --tol 0.001" in short.outcome.message
    assert out.read_bytes() == model
    # The one before the last was written on the way, and is what `kill -9` would have left.
    assert [each.fit.outcome for each in stored(state)] == [first.outcome] * 2
    assert run(**CV, tol=1e-3).outcome == first.outcome


def test_a_tightening_that_is_interrupted_goes_on_where_it_was(run):
    run(**CV, tol=0.3)
    run(Cut(12), **CV, tol=1e-10)
    stages = Stages()
    finished = run(stages, **CV, tol=1e-10)
    assert min(stages.seen) >= 12
    assert_same_table(finished, run(**CV, tol=1e-10, fresh=True), 1e-10)


def test_a_run_with_too_few_steps_to_find_the_start_of_the_path_does_not_fix_its_weights(run):
    job = {"loss": "huber", "path": 2, "path_ratio": 0.5}
    assert run(**job, max_steps=0).outcome.status == "max_steps"
    assert run(**job).l1 == pytest.approx(run(**job, fresh=True).l1, rel=1e-5)


def test_more_steps_without_a_tolerance_improve_a_finished_fit(run, out):
    first = run(**SINGLE, tol=0.1).outcome
    more = run(**SINGLE, tol=0, max_steps=first.steps + 5).outcome
    written = load_model(out).fit.outcome
    assert (more.status, written.status, written.certificate.tol) == ("max_steps", "converged", 0.1)
    assert written.objective == more.objective < first.objective


@pytest.mark.parametrize(
    ("name", "job"), [("mid-path", PATH), ("mid-folds", CV), ("mid-refit", CV), ("ended-cv", CV)]
)
def test_a_path_of_the_first_release_resumes_with_its_folds_and_certifies_its_points_again(
    run, state, name, job
):
    old, stages = install(f"checkpoint-v1-{name}.json", state).snapshot, Stages()
    fit = run(stages, **job)
    assert min(stages.seen) == len(old.held_out_losses)
    assert fit.outcome.steps >= old.outcome.steps
    assert_same_table(fit, run(**job, fresh=True), 1e-6)


def test_a_recertification_that_is_interrupted_leaves_the_old_model_and_does_not_vouch_for_it(
    run, state, out
):
    old = install("checkpoint-v1-ended-cv.json", state).fit
    short = run(Cut(11), **CV)
    assert (short.outcome.status, short.l1) == ("interrupted", old.l1)
    assert load_model(out).fit.outcome.status == "interrupted"
    storage.save(out, "model", 1, old)
    run(Cut(13), **CV)
    assert load_model(out).fit.outcome == old.outcome
    assert not stored(state)[-1].answers(old.spec)


@pytest.mark.parametrize("job", [SINGLE, CV], ids=["single", "cv"])
def test_a_false_claim_of_the_first_release_is_not_repeated(run, state, job):
    right = run(**job)
    last, path = stored(state)[-1], max(state.iterdir())

    def spoilt(record):
        doubled = replace(record.coefficients, values=2 * record.coefficients.values)
        return replace(record, coefficients=doubled)

    points = tuple(map(spoilt, right.path))
    snapshot = replace(spoilt(last.snapshot), path=points, certified_to=None)
    false = replace(last, fit=replace(spoilt(right), path=points), snapshot=snapshot, certifier=0)
    storage.save(path, "checkpoint", 1, false)
    again = run(**job)
    assert again.outcome.status == "converged"
    np.testing.assert_allclose(
        again.coefficients.dense(12), right.coefficients.dense(12), atol=5e-3
    )


def test_the_master_logs_the_rows_and_the_width_of_each_shard(services, tmp_path, caplog):
    caplog.set_level("INFO", "master_service")
    master = services.master(LinearJob(spec_of(loss="squared", l2=1.0)), 2)
    for name, text in ("eu", "1 1:1 3:1\n2 2:1\n"), ("us", "0 1:2 5:1\n"):
        (tmp_path / name).write_text(text)
        shard = LinearShard(partial(read_rows, [str(tmp_path / name)]))
        services.worker(shard, name, master.address)
    master.result()
    assert "shard eu has 2 row(s) and 3 column(s)" in caplog.text
    assert "shard us has 1 row(s) and 5 column(s)" in caplog.text
