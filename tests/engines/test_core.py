"""The part that every engine shares, with threads for tasks and real gRPC."""

import pickle
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import trustme
from scipy import sparse

import piag
from piag.engines.blocks import Block, BlockRows
from piag.engines.master import hosted_master
from piag.engines.options import EngineOptions
from piag.engines.task import ShardTask
from piag.estimators.parameters import job_spec
from piag_core.data.schema import Schema
from piag_core.errors import InputError, PiagError
from piag_core.job.linear import LinearJob
from piag_core.optim.events import Observer
from piag_core.wire.address import Address

pytestmark = pytest.mark.engines

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(600, 8)) * (RANDOM.random((600, 8)) < 0.5)
Y = (X @ RANDOM.normal(size=8) + RANDOM.normal(size=600) > 0).astype(float)
WEIGHTS = RANDOM.random(600)
FIRST, SECOND = np.arange(250), np.arange(250, 600)


def job(**options):
    return LinearJob(job_spec({"loss": "logistic", "penalty": {"l2": 0.01}, **options}), local=True)


def blocks(rows, count=3, kind=np.asarray):
    return [
        Block(kind(X[part]), Y[part], WEIGHTS[part], place=f"partition {number}")
        for number, part in enumerate(np.array_split(rows, count))
    ]


def fit(shards, task=None, options=None):
    with ThreadPoolExecutor() as pool, hosted_master(task or job(), len(shards), options) as master:
        ticket = pickle.loads(pickle.dumps(master.ticket))
        for number, held in enumerate(shards):
            pool.submit(ShardTask(ticket, f"s{number}", held).run)
        return master.run()


class AtFirstAudit(Observer):
    def __init__(self, action):
        self._actions = [action]

    def on_audit(self, event):
        while self._actions:
            self._actions.pop()()


@pytest.fixture(scope="module")
def optimum():
    return piag.LogisticRegression(l2=0.01).fit(X, Y, WEIGHTS).objective_


@pytest.mark.parametrize("kind", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("count", [1, 3])
def test_blocks_and_empty_shards_give_the_pooled_fit(kind, count, optimum):
    shards = [blocks(FIRST, count, kind), [], iter(blocks(SECOND, count)), blocks(FIRST[:0])]
    outcome = fit(shards).outcome
    assert (outcome.status, outcome.objective) == ("converged", pytest.approx(optimum, rel=1e-6))


def test_blocks_of_several_kinds_make_one_matrix():
    parts = [X[:9].astype(np.float32), X[9:20].astype(np.float32), X[20:30], X[30:50], X[50:]]
    given = [*parts[:3], sparse.coo_array(parts[3]), parts[4]]
    rows = BlockRows(Block(part, np.ones(part.shape[0])) for part in given)
    held = rows.encode(Schema("indexed", "real", 8)).features
    matrix = sparse.csr_array((held.values, held.indices, held.indptr), held.shape)
    assert np.array_equal(matrix.toarray(), np.vstack(parts))


def test_dense_blocks_that_the_engine_keeps_are_not_copied():
    parts = [np.ones((2**15, 8)), np.ones((2**15, 8), np.float32, order="F"), np.ones((1, 8))]
    rows = BlockRows(Block(part, np.ones(len(part)), is_kept=True) for part in parts)
    held = rows.encode(Schema("indexed", "real", 8)).features
    assert all(map(np.shares_memory, held.blocks, parts))


def test_the_fingerprint_follows_the_rows_and_not_their_order_or_storage():
    def of(held):
        return BlockRows(held).describe("binary").fingerprint

    (whole,) = blocks(FIRST, 1)
    assert of([whole]) == of(blocks(RANDOM.permutation(FIRST), 4, sparse.csr_array))
    others = [
        replace(whole, labels=whole.labels[::-1]),
        replace(whole, weights=whole.weights[::-1]),
        replace(whole, features=whole.features[:, ::-1]),
        replace(whole, features=-whole.features),
    ]
    assert len({of([block]) for block in [whole, *others]}) == 5


def test_the_folds_do_not_depend_on_the_order_of_the_rows():
    def losses(order):
        shards = [blocks(order(FIRST)), blocks(order(SECOND))]
        path = fit(shards, job(selection={"path": 3, "cv": 3}, solver={"tol": 1e-12})).path
        return [point.held_out_losses for point in path]

    np.testing.assert_allclose(losses(RANDOM.permutation), losses(np.sort), rtol=1e-6)


@pytest.mark.parametrize("same_rows", [True, False])
def test_a_task_that_is_run_again_rejoins_only_with_the_same_rows(same_rows, optimum):
    with ThreadPoolExecutor() as pool, hosted_master(job(), 2) as master:
        lost = ShardTask(master.ticket, "a", blocks(FIRST))
        running = pool.submit(lost.run)
        pool.submit(ShardTask(master.ticket, "b", blocks(SECOND)).run)
        again = ShardTask(master.ticket, "a", blocks(FIRST[::-1] if same_rows else FIRST[1:], 2))
        reruns = []

        def rerun():
            lost.stop()
            running.result()
            reruns.append(pool.submit(again.run))

        def watch():
            if reruns and reruns[0].done() and (error := reruns[0].result()):
                raise error

        if same_rows:
            outcome = master.run([AtFirstAudit(rerun)], watch).outcome
            assert outcome.objective == pytest.approx(optimum, rel=1e-6)
        else:
            with pytest.raises(InputError, match="shard a was lost, and came back with other rows"):
                master.run([AtFirstAudit(rerun)], watch)


@pytest.mark.parametrize(
    ("field", "value", "complaint"),
    [
        ("features", np.nan, "partition 7, row 12, column 0: the value is NaN"),
        ("labels", np.inf, "partition 7, row 12: the label is NaN"),
        ("weights", -1, "partition 7, row 12: the weight is negative"),
    ],
)
def test_a_bad_row_is_named_to_the_caller(field, value, complaint):
    good, bad = (replace(block, place="partition 7") for block in blocks(np.arange(20), 2))
    getattr(bad, field)[2] = value
    with pytest.raises(InputError, match=complaint):
        fit([[*blocks(FIRST), good, bad], blocks(SECOND)])


def test_a_shard_that_never_comes_ends_the_fit_at_the_deadline():
    with (
        hosted_master(job(), 1, EngineOptions(deadline=0.3)) as master,
        pytest.raises(PiagError, match=r"Waited 0\.3 s"),
    ):
        master.run()


def test_ctrl_c_ends_the_tasks_and_closes_the_port():
    def interrupt():
        raise KeyboardInterrupt

    with ThreadPoolExecutor() as pool:
        with hosted_master(job(), 1) as master:
            task = pool.submit(ShardTask(master.ticket, "a", blocks(FIRST)).run)
            with pytest.raises(KeyboardInterrupt):
                master.run([AtFirstAudit(interrupt)])
        assert task.result(timeout=10) is None
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("piag")]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(Address.parse(master.ticket.master, "master"))


def test_a_task_with_another_token_is_refused_and_no_token_is_shown():
    with hosted_master(job(), 1) as master:
        error = ShardTask(replace(master.ticket, token="stale"), "a", blocks(FIRST)).run()
    assert "the token is missing or wrong" in str(error)
    assert master.ticket.token not in repr(master.ticket)


def test_a_task_that_finds_no_master_says_what_to_set():
    with hosted_master(job(), 1, EngineOptions(deadline=0.2)) as master:
        pass
    assert "set piag's `address`" in str(ShardTask(master.ticket, "a", []).run())


def test_tls_needs_files_only_at_the_client(tmp_path, optimum):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("master").private_key_and_cert_chain_pem.write_to_path(tmp_path / "m.pem")
    settings = {"tls-cert": tmp_path / "m.pem", "tls-key": tmp_path / "m.pem", "deadline": "20"}
    settings |= {"tls-ca": tmp_path / "ca.pem", "tls-server-name": "master", "address": "localhost"}
    options = EngineOptions.read(settings, "piag.")
    outcome = fit([blocks(FIRST), blocks(SECOND)], options=options).outcome
    assert outcome.objective == pytest.approx(optimum, rel=1e-6)
    with hosted_master(job(), 1, replace(options, deadline=0.2)) as master:
        plain = replace(master.ticket, tls=False, authority=None, server_name=None)
        assert "may require TLS" in str(ShardTask(plain, "a", []).run())


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"adress": "here"}, r"piag\.adress is not a setting"),
        ({"deadline": "soon"}, r"piag\.deadline"),
        ({"deadline": 0}, "deadline must be above 0"),
        ({"address": "tcp://here:1"}, "address must be HOST or HOST:PORT"),
        ({"tls-cert": "a.pem"}, "go together"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        EngineOptions.read(settings, "piag.")
