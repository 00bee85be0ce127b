"""Real processes on real data, killed, frozen and cut off. Every job must end at the optimum."""

import random
import signal
from contextlib import closing

import pytest

from piag_core.model import load_model
from tests.services.processes import QUADRATIC, SPAMBASE_JOB, SPAMBASE_OPTIMUM, status_when
from tests.services.relay import Relay
from tests.services.waiting import eventually, free_port, scrape

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(1, 6))]


class Deployment:
    """A master and two workers. Their job takes well over a hundred steps, slowly enough to hit."""

    def __init__(self, piag, data, master_flags=(), worker_flags=(), **dial):
        self._piag, self._data, self._dial = piag, data, dial
        self._master_flags, self._worker_flags = master_flags, worker_flags
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"

    def master(self):
        return self._piag(
            *("master", "--shards", 2, "--listen", self.address, "--json", *SPAMBASE_JOB),
            *("--no-hessians", "--tol", 1e-8, "--state-dir", "state", "--checkpoint-interval", 0),
            *self._master_flags,
        )

    def worker(self, part, address=None):
        return self._piag(
            *("worker", self._data, "--part", f"{part}/2", "--shard", ("eu", "us")[part]),
            *("--master", address or self.address, "--delay", 0.02, "--threads", 1),
            *self._worker_flags,
        )

    def when(self, condition):
        return status_when(self.address, condition, **self._dial)

    def after(self, steps):
        """The status once every shard is at work and this many more steps have been made."""
        start = self.when(lambda status: status.state == "running").steps
        return self.when(lambda status: status.steps >= start + steps)


def assert_optimal(master, workers):
    result = master.result()
    assert result["status"] == "converged"
    assert result["objective"] == pytest.approx(SPAMBASE_OPTIMUM, rel=1e-8)
    assert result["rows"] == 4601
    for worker in workers:
        worker.ends_with(0)


@pytest.mark.parametrize("seed", SEEDS)
def test_kill_9_of_a_worker_and_of_the_master_under_mutual_tls(
    piag, spambase, certificates, tmp_path, seed
):
    def flags(**options):
        return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]

    (tmp_path / "token").write_text("a-shared-token\n")
    token = {"token_file": tmp_path / "token"}
    dial = {"tls_ca": certificates.authority, **certificates.client, **token}
    listen = flags(tls_client_ca=certificates.authority, **certificates.master, **token)
    job, chance = Deployment(piag, spambase, listen, flags(**dial), **dial), random.Random(seed)
    master, workers = job.master(), [job.worker(0), job.worker(1)]
    for victim in chance.sample(["master", "master", chance.randrange(2)], 3):
        job.after(chance.randint(5, 15))
        if victim == "master":
            eventually(lambda: list(tmp_path.glob("state/checkpoint-*.json")))
            master.kill()
            master.wait()
            master = job.master()
            eventually(lambda: "continuing from the checkpoint" in master.log)  # noqa: B023
        else:
            workers[victim].kill()
            status = job.when(lambda status: status.state == "waiting")
            assert status.message == f"waiting for shard {('eu', 'us')[victim]}"
            workers[victim] = job.worker(victim)
    assert_optimal(master, workers)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_frozen_worker_and_a_cut_link(piag, spambase, seed):
    pings = ("--keepalive", 0.5)
    job, chance = Deployment(piag, spambase, pings, pings), random.Random(seed)
    with closing(Relay(job.port)) as link:
        master, workers = job.master(), [job.worker(0), job.worker(1, link.address)]
        job.after(chance.randint(1, 15))
        workers[0].send_signal(signal.SIGSTOP)
        job.when(lambda status: status.message == "waiting for shard eu")
        workers[0].send_signal(signal.SIGCONT)
        job.after(chance.randint(1, 15))
        link.cut()
        job.when(lambda status: status.message == "waiting for shard us")
        link.restore()
        assert_optimal(master, workers)


def test_sigterm_saves_first_and_a_master_that_keeps_serving_outlives_its_job(piag, tmp_path):
    address, port = f"127.0.0.1:{free_port()}", free_port()
    (tmp_path / "job.toml").write_text(
        f'problem = "{QUADRATIC[1]}"\nshards = 1\nlisten = "{address}"\nmaster = "{address}"\n'
        f'state-dir = "state"\nkeep-serving = true\n[worker]\nmetrics-port = {port}\n'
    )
    env = {"PIAG_CONFIG": "job.toml", "PIAG_TOKEN": "from-the-environment"}
    token = {"token": env["PIAG_TOKEN"]}
    worker = piag("worker", "--shard", "all", env=env)
    endless = ("--method", "piag", "--step-size", 1e-9, "--max-steps", "1e9")
    master = piag("master", *endless, "--json", "--checkpoint-interval", 1000, env=env)
    status_when(address, lambda status: status.steps > 100, **token)
    master.terminate()
    stopped = master.result(3)
    assert stopped["status"] == load_model(tmp_path / "model.json").fit.outcome.status
    assert stopped["status"] == "interrupted"

    master = piag("master", env=env)
    status_when(address, lambda status: True, **token)
    status = piag("status", "--wait", "--json", "--save-model", "fetched.json", env=env).result()
    assert f"checkpoint at step {stopped['steps']}" in master.log
    assert status["state"] == "converged"
    assert (tmp_path / "fetched.json").read_bytes() == (tmp_path / "model.json").read_bytes()
    assert scrape(port)["piag_worker_connections_total all"] == 2
    for service in (master, worker):
        assert service.poll() is None
        service.terminate()
        service.ends_with(0)


def test_a_worker_with_a_bad_file_exits_2_and_so_does_the_master(piag, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    (tmp_path / "bad.svm").write_text("1 1:1\n0 1:oops\n")
    master = piag("master", "--shards", 1, "--listen", address)
    worker = piag("worker", "bad.svm", "--master", address, "--shard", "eu").ends_with(2)
    cause = worker.log.splitlines()[-1].removeprefix("error: ")
    assert "bad.svm" in cause
    assert master.ends_with(2).log.splitlines()[-1] == f"error: shard eu: {cause}"


def test_a_mistyped_label_ends_the_master_and_the_site_serves_the_corrected_job(piag, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    (tmp_path / "rows.csv").write_text("dose,cured\n1,0\n2,1\n3,0\n5,1\n")
    piag("worker", "rows.csv", "--master", address, "--shard", "eu", "--keep-serving")
    job = ("master", "--shards", 1, "--listen", address, "--l2", 0.1, "--json")
    last_line = piag(*job, "--label", "curde").ends_with(2).log.splitlines()[-1]
    assert "shard eu" in last_line
    assert "curde" in last_line
    assert piag(*job, "--label", "cured").result()["rows"] == 4


@pytest.mark.parametrize("steps", [2_500, pytest.param(100_000, marks=pytest.mark.soak)])
@pytest.mark.timeout(900)
def test_the_masters_memory_is_flat(piag, steps):
    address, port = f"127.0.0.1:{free_port()}", free_port()
    piag(
        *("master", "--shards", 1, "--listen", address, "--metrics-port", port, *QUADRATIC),
        *("--method", "piag", "--step-size", 1e-9, "--tol", 0),
        *("--state-dir", "state", "--checkpoint-interval", 0.2),
    )
    piag("worker", "--master", address, "--shard", "all", *QUADRATIC)
    status_when(address, lambda status: status.steps)

    def memory_at(step):
        eventually(lambda: scrape(port)["piag_steps_total"] >= step)
        return scrape(port)["piag_process_resident_memory_bytes"]

    sizes = [memory_at(1_000 + step) for step in range(0, steps + 1, 2_500)]
    # One request kept for each step would add some 500 bytes a step.
    assert sizes[-1] - sizes[0] < 2**20
