"""Workers that die, fits that overlap, and fits that are cut short."""

import logging
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import trustme
from distributed import Client
from sklearn.base import clone

import piag
from piag.engines.master import HostedMaster
from piag_core.optim.events import Observer
from tests.engines.dask.clusters import (
    BINARY,
    X,
    assert_nothing_is_left,
    chunked,
    eventually,
    listening_ports,
    local_cluster,
    shard_tasks,
    spread,
)

pytestmark = pytest.mark.engines

MODEL = piag.LogisticRegression(l1=1e-3, l2=1e-2, tol=1e-10)


@pytest.fixture(scope="module")
def optimum():
    return pytest.approx(clone(MODEL).fit(X, BINARY).objective_, rel=1e-9)


@pytest.fixture
def in_mid_fit(monkeypatch):
    """Arranges for each fit to call an action, with its ticket, after its first step."""

    def arrange(action):
        run = HostedMaster.run

        def interfering(master, **options):
            pending = [action]

            class AfterFirstStep(Observer):
                def on_step(self, event):
                    while pending:
                        pending.pop()(master.ticket)

            try:
                return run(master, [AfterFirstStep()], **options)
            finally:
                assert not pending

        monkeypatch.setattr(HostedMaster, "run", interfering)

    return arrange


def kill_a_shard(client):
    worker = min(shard_tasks(client))
    os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)
    eventually(lambda: worker not in client.nthreads())


def test_a_killed_worker_is_replaced_and_the_fit_reaches_the_optimum(client, in_mid_fit, optimum):
    def shuffled(block):
        return np.random.default_rng().permutation(block)  # Another order each time.

    table = spread(client, np.column_stack([X, BINARY])).map_blocks(shuffled, dtype=float)
    in_mid_fit(lambda _: kill_a_shard(client))
    model = clone(MODEL).fit(table[:, :-1], table[:, -1])
    assert (model.status_, model.objective_) == ("converged", optimum)
    assert len(model.model_.fit.shards) == 2


def test_rows_that_dask_cannot_compute_again_end_the_fit(client, in_mid_fit):
    blocks = client.scatter(np.split(X, 4))
    rows = da.concatenate([da.from_delayed(block, (300, 6), float) for block in blocks])
    in_mid_fit(lambda _: kill_a_shard(client))
    with pytest.raises(piag.PiagError, match="cannot be computed again"):
        clone(MODEL).fit(rows, BINARY)


def test_two_fits_run_at_once_on_workers_with_one_slot(client, in_mid_fit, optimum):
    both, tokens = threading.Barrier(2, timeout=30), set()
    in_mid_fit(lambda ticket: (tokens.add(ticket.token), both.wait()))
    rows = spread(client, X)
    with ThreadPoolExecutor() as pool:
        models = list(pool.map(lambda _: clone(MODEL).fit(rows, chunked(BINARY)), range(2)))
    assert [model.objective_ for model in models] == [optimum] * 2
    assert len(tokens) == 2


def test_a_single_slot_serves_a_fit_in_a_task_and_its_worker_s_death(in_mid_fit, optimum):
    def inside(model, rows, labels):
        return model.fit(da.from_array(rows, chunks=(100, -1)), labels).objective_

    with local_cluster(workers=1) as cluster, Client(cluster) as client:
        assert client.submit(lambda m=MODEL: inside(m, X, BINARY)).result(60) == optimum
        in_mid_fit(lambda _: kill_a_shard(client))
        assert clone(MODEL).fit(chunked(X), chunked(BINARY)).objective_ == optimum
        assert_nothing_is_left(client)


@pytest.mark.parametrize("when", ["before the tasks join", "in mid-fit"])
def test_ctrl_c_leaves_nothing_behind(when, client, in_mid_fit, monkeypatch, optimum):
    def interrupt(*_, **__):
        signal.raise_signal(signal.SIGINT)

    rows, ports = spread(client, X), listening_ports()
    if when == "in mid-fit":
        in_mid_fit(interrupt)
    else:
        monkeypatch.setattr(HostedMaster, "run", interrupt)
    with pytest.raises(KeyboardInterrupt):
        clone(MODEL).fit(rows, BINARY)
    assert listening_ports() == ports
    assert_nothing_is_left(client)
    monkeypatch.undo()
    assert clone(MODEL).fit(rows, BINARY).objective_ == optimum


def test_the_error_of_a_partition_reaches_the_caller(client):
    rows = chunked(X).map_blocks(lambda block: 1 / 0, meta=X[:0])
    with pytest.raises(ZeroDivisionError):
        piag.ElasticNet().fit(rows, BINARY)


def test_a_warning_is_given_once_and_in_python_s_words(client, caplog):
    with pytest.warns(UserWarning, match="no finite optimum") as given:
        piag.LogisticRegression().fit(chunked(np.column_stack([X, BINARY * (X[:, 0] > 1)])), BINARY)
    assert "--" not in str(given[0].message)
    assert "no finite optimum" not in caplog.text


def test_a_cluster_with_no_worker_ends_the_fit_at_the_deadline():
    with (
        local_cluster(workers=0) as cluster,
        Client(cluster),
        dask.config.set({"piag.deadline": 0.5}),
        pytest.raises(piag.PiagError, match="check that it has workers"),
    ):
        clone(MODEL).fit(chunked(X), chunked(BINARY))


def test_workers_that_cannot_reach_the_master_are_given_up(client):
    # The master listens on another loopback address than the one that the workers dial.
    settings = {"piag.address": "127.0.0.1", "piag.listen": "127.0.0.2", "piag.deadline": 4}
    rows = spread(client, X).persist()
    with dask.config.set(settings), pytest.raises(piag.PiagError, match="`address`"):
        piag.ElasticNet().fit(rows, BINARY)


def test_tls_is_configured_through_dask_and_the_token_is_never_shown(
    client, in_mid_fit, optimum, tmp_path, caplog
):
    authority, pem = trustme.CA(), tmp_path / "master.pem"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(pem)
    files = {"tls-cert": pem, "tls-key": pem, "tls-ca": tmp_path / "ca.pem"}
    seen = []

    def tasks(dask_scheduler):
        return [repr((task, task.run_spec)) for task in dask_scheduler.tasks.values()]

    in_mid_fit(lambda ticket: seen.extend([ticket, client.run_on_scheduler(tasks)]))
    with dask.config.set(piag={"address": "localhost", **files}), caplog.at_level(logging.DEBUG):
        assert clone(MODEL).fit(spread(client, X), BINARY).objective_ == optimum
    ticket, names = seen
    assert ticket.tls
    assert "piag-shard" in str(names)
    assert ticket.token not in f"{names} {caplog.text} {client.get_worker_logs()}"
