"""Whoever waits for a job hears how it ended, although its master exits with it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from piag.remote.client import Client
from piag_core.custom import CustomJob, CustomProblem, CustomShard
from piag_core.errors import PiagError
from piag_core.job.spec import JobSpec
from piag_core.model import Model, load_model
from piag_core.wire.options import DialOptions
from tests.services.quadratic import Quadratic
from tests.services.relay import Relay
from tests.services.waiting import PATIENCE, eventually


@pytest.fixture
def someone_waits(monkeypatch):
    from master_service import master

    apis, make = [], master.OperatorApi
    monkeypatch.setattr(master, "OperatorApi", lambda *given: apis.append(make(*given)) or apis[-1])
    return lambda: apis[-1]._waiting


@pytest.mark.parametrize(("solver", "code"), [({}, 0), ({"max_steps": 2}, 3)])
def test_the_code_and_the_model_are_the_jobs(someone_waits, services, piag, tmp_path, solver, code):
    problem = Quadratic()
    master = services.master(problem.job(**solver), 2)
    status = piag("status", "--master", master.address, "--wait", "--save-model", "got.json")
    eventually(someone_waits)
    services.workers(problem, master.address)
    fit = master.result()
    master.close()
    status.ends_with(code)
    assert load_model(tmp_path / "got.json").fit.outcome == fit.outcome


def test_a_failed_job_gives_its_cause_and_no_model(someone_waits, services, piag):
    master = services.master(Quadratic().job(), 2)
    status = piag("status", "--master", master.address, "--wait", "--save-model", "got.json")
    eventually(someone_waits)
    master.close()
    assert "stopped before it had ended" in status.ends_with(1).output
    assert "there is no model" in status.log


def test_the_master_stays_until_a_large_model_has_crossed_a_slow_link(someone_waits, services):
    target = np.random.default_rng(0).normal(size=100_000)
    parabola = [lambda x: (1 + (x - target) @ (x - target) / 2, x - target)]
    problem = CustomProblem(parabola, target, lipschitz=1.0, strong_convexity=1.0)
    master = services.master(CustomJob(problem, JobSpec()), 1)
    link = services.enter_context(closing(Relay(master.address.port, 600_000)))
    far, job_id = DialOptions(master=link.address), master.status().job_id
    waiting = ThreadPoolExecutor(1).submit(Client(far).wait, job_id)
    eventually(someone_waits)
    services.worker(CustomShard(problem), "wide", master.address)
    master.result()
    master.close()
    np.testing.assert_allclose(Model.from_bytes(waiting.result(PATIENCE).model).coef_, target)


def test_nobody_waits_for_a_job_that_the_master_does_not_hold(services):
    options = DialOptions(master=str(services.master(Quadratic().job(), 2).address))
    with pytest.raises(PiagError, match="another job"):
        Client(options).wait("gone", with_results=False)
