"""Uneven frames, bad rows, lost executors and Ctrl-C."""

import os
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import trustme
from pyspark.ml.functions import array_to_vector, vector_to_array
from pyspark.sql import functions as sql
from sklearn.datasets import load_svmlight_file

import piag
from piag.spark import LinearRegression, LogisticRegression, estimator
from tests.engines.spark.cluster import running_tasks, tasks
from tests.services.waiting import eventually, free_port

pytestmark = pytest.mark.engines


def fit(rows):
    return LogisticRegression(regParam=1e-3, standardization=False).fit(rows)


@pytest.fixture(scope="module")
def assert_optimal(spambase):
    optimum = piag.LogisticRegression(l2=1e-3, tol=1e-10).fit(*load_svmlight_file(spambase))

    def check(model, shards=2):
        result = model.piagModel.fit
        assert (model.status, result.rows, len(result.shards)) == ("converged", 4601, shards)
        assert result.outcome.objective == pytest.approx(optimum.objective_, rel=1e-6)

    return check


@pytest.fixture
def in_mid_fit(monkeypatch):
    """Has the next fit call a function after its second step."""

    def arrange(action):
        pending = [action]

        def on_step(_, event):
            if event.step >= 2 and pending:
                pending.pop()()

        monkeypatch.setattr(estimator._History, "on_step", on_step)

    return arrange


@pytest.fixture
def assert_nothing_is_left(spark, configure):
    port = free_port()
    configure({"spark.piag.address": f"127.0.0.1:{port}"})

    def check():
        eventually(lambda: not running_tasks(spark))
        eventually(lambda: not spark.sparkContext.statusTracker().getActiveJobsIds())
        assert not [each.name for each in threading.enumerate() if each.name.startswith("piag")]
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))

    return check


def kill_an_executor(spark, task=0):
    """The one that runs a task. Its Python outlives it briefly, and could finish a small fit."""

    def holders():
        running = [each for each in tasks(spark) if each.status() == "RUNNING"]
        return [each.executorId() for each in running if each.index() == task]

    eventually(holders)
    flag = f"--executor-id {holders()[0]} "
    children = psutil.Process(spark.sparkContext._gateway.proc.pid).children()
    alive = (each for each in children if not has_ended(each))
    executor = next(each for each in alive if flag in " ".join(each.cmdline()))
    pythons = executor.children(recursive=True)
    executor.kill()
    eventually(lambda: all(map(has_ended, pythons)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_more_partitions_than_slots_and_most_of_them_empty(spam, assert_optimal):
    assert_optimal(fit(spam.repartition(16, "label")))


def test_a_shard_without_rows(spam, assert_optimal):
    assert_optimal(fit(spam.repartition(2, spam.id < 0)))


def test_one_slot(spam, configure, assert_optimal):
    configure({"spark.piag.shards": 1})
    assert_optimal(fit(spam), shards=1)


def test_dense_and_sparse_vectors_in_small_batches(spam, configure, assert_optimal):
    configure({"spark.sql.execution.arrow.maxRecordsPerBatch": 100})
    dense = array_to_vector(vector_to_array("features"))
    is_dense = (sql.col("id") < 300) | (sql.col("id") % 500 < 50)
    assert_optimal(
        fit(spam.withColumn("features", sql.when(is_dense, dense).otherwise(spam.features)))
    )


def test_two_fits_at_once(spam, assert_optimal):
    with ThreadPoolExecutor(2) as pool:
        for model in pool.map(fit, [spam, spam]):
            assert_optimal(model)


def test_over_tls_at_a_given_address(spam, configure, assert_optimal, tmp_path):
    authority, pem = trustme.CA(), tmp_path / "master.pem"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(pem)
    settings = {
        "address": "localhost",
        "tls_cert": pem,
        "tls_key": pem,
        "tls_ca": tmp_path / "ca.pem",
    }
    configure({f"spark.piag.{key}": value for key, value in settings.items()})
    assert_optimal(fit(spam))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("label", "0.5", "the label is 0.5, and must be a whole number"),
        ("label", "null", "the label is null"),
        ("weight", "-1", "the weight is negative"),
        ("features", None, "the feature vector is null"),
        ("features", [np.nan] * 57, "column 0: the value is NaN"),
        ("features", [1.0], "the vector has 1 features, and those before it 57"),
    ],
)
def test_a_bad_rows_error_reaches_the_caller(spam, assert_nothing_is_left, name, value, message):
    if name == "features":
        bad = sql.lit(None) if value is None else array_to_vector(sql.array(*map(sql.lit, value)))
    else:
        bad = sql.expr(value)
    rows = spam.withColumn(name, sql.when(spam.id == 7, bad).otherwise(spam[name]))
    with pytest.raises(piag.InputError, match=f"partition 0, row 7.*{message}"):
        LogisticRegression(weightCol="weight").fit(rows)
    assert_nothing_is_left()


def test_a_frame_without_rows_is_refused(spam):
    for rows in (spam.limit(0), spam.where("id < 0")):
        with pytest.raises(piag.InputError, match="no rows"):
            LinearRegression().fit(rows)


def test_a_failure_of_the_frames_own_query_reaches_the_caller(spam, assert_nothing_is_left):
    label = sql.when(spam.id == 7, sql.raise_error("a broken source")).otherwise(spam.label)
    with pytest.raises(piag.PiagError, match="a broken source"):
        fit(spam.withColumn("label", label))
    assert_nothing_is_left()


def test_a_task_without_a_slot_ends_the_fit_at_the_deadline(
    spam, configure, assert_nothing_is_left
):
    configure({"spark.piag.shards": 3, "spark.piag.deadline": 2})
    with pytest.raises(piag.PiagError, match=r"spark\.piag\.shards"):
        fit(spam)
    assert_nothing_is_left()


@pytest.mark.parametrize("key", ["shards", "deadline", "adress"])
def test_a_bad_setting_is_named(spam, configure, key):
    configure({f"spark.piag.{key}": "many"})
    with pytest.raises(piag.InputError, match=f"spark.piag.{key}"):
        fit(spam)


def test_ctrl_c_leaves_nothing_behind(spam, in_mid_fit, assert_nothing_is_left, assert_optimal):
    in_mid_fit(lambda: os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        fit(spam)
    assert_nothing_is_left()
    assert_optimal(fit(spam))


@pytest.mark.parametrize(("task", "shuffled"), [(0, False), (1, True)])
def test_a_killed_executor_is_replaced(spark, spam, in_mid_fit, assert_optimal, task, shuffled):
    """Its task comes back with the rows in another order.

    With its part of a shuffle gone too, Spark starts every task again, and the first of them first.
    """
    anyhow = sql.expr("reflect('java.lang.Math', 'random')")
    rows = spam.repartition(2, spam.id % 7) if shuffled else spam
    in_mid_fit(lambda: kill_an_executor(spark, task))
    assert_optimal(fit(rows.sortWithinPartitions(anyhow)))

    def lost():
        return [t.index() for t in tasks(spark) if "ExecutorLostFailure" in str(t.errorMessage())]

    eventually(lambda: lost() == [task])


def test_a_task_that_comes_back_with_other_rows_is_refused(spark, spam, in_mid_fit):
    noise = sql.expr("reflect('java.lang.Math', 'random')").cast("double")
    in_mid_fit(lambda: kill_an_executor(spark))
    with pytest.raises(piag.InputError, match="came back with other rows"):
        fit(spam.where(noise < 0.9))
