"""Estimators on a cluster's rows are the estimators of the pooled rows."""

import pickle
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import dump_svmlight_file
from sklearn.metrics import log_loss, roc_auc_score

import piag
from tests.services.cluster.standing import FEATURES, Site, reading, table
from tests.services.waiting import eventually, free_port
from worker_service.holdings import open_holdings
from worker_service.options import ShardSource


@pytest.fixture
def connected(cluster):
    with piag.connect(cluster.address) as connection:
        yield connection


def held(path):
    return open_holdings(ShardSource((str(path),), threads=1))[""]


@pytest.mark.parametrize(
    ("estimator", "label"),
    [
        (piag.LogisticRegression(l1=0.02, class_weight={"yes": 2}), "sick"),
        (piag.LogisticRegression(l2=0.1, class_weight={2: 3}), "grade"),
        (piag.LinearSVC(l2=0.1, standardize=True), "sick"),
        (piag.ElasticNet(l1=0.1, l2=0.1, lower={"v": -1}), "cost"),
        (piag.HuberRegressor(l2=0.1, delta=0.5, normalize_rows=True), "cost"),
        (piag.PoissonRegressor(l2=0.1), "grade"),
    ],
    ids=lambda each: each if isinstance(each, str) else type(each).__name__,
)
def test_each_estimator_fits_and_scores_as_on_the_pooled_rows(cluster, connected, estimator, label):
    rows, data = pd.concat(cluster.rows("ab")), connected.data(**reading(label))
    x, y = rows[FEATURES], rows[label]
    here = clone(estimator).set_params(tol=1e-12).fit(x, y)
    there = pickle.loads(pickle.dumps(clone(here).fit(data)))

    assert there.status_ == "converged"
    np.testing.assert_allclose(there.coef_, here.coef_, atol=1e-5)
    np.testing.assert_array_equal(there.feature_names_in_, FEATURES)
    np.testing.assert_array_equal(getattr(there, "classes_", ()), getattr(here, "classes_", ()))
    for model in (here, there):
        assert model.score(data) == pytest.approx(model.score(x, y), rel=1e-9)
    assert list(there.predict(rows)) == pytest.approx(list(there.predict(x.to_numpy())))
    assert [job.state for job in connected.jobs()] == ["converged", "scored", "scored"]


@pytest.mark.parametrize(
    ("searcher", "plain", "label"),
    [
        (piag.LogisticRegressionCV, piag.LogisticRegression, "grade"),
        (piag.ElasticNetCV, piag.ElasticNet, "cost"),
    ],
)
def test_cross_validation_is_one_job(cluster, connected, searcher, plain, label):
    data, rows = connected.data(**reading(label)), pd.concat(cluster.rows("ab"))
    model = searcher(l1_values=4, cv=3, l2=0.01).fit(data)
    assert model.held_out_losses_.shape == (4, 3)
    assert model.l1_ == model.l1_values_[model.held_out_losses_.mean(axis=1).argmin()]
    refit = plain(l1=model.l1_, l2=0.01).fit(rows[FEATURES], rows[label])
    assert model.objective_ == pytest.approx(refit.objective_, rel=2e-6)
    assert len(connected.jobs()) == 1
    with pytest.raises(piag.InputError, match="cv is a number"):
        searcher(cv=[([0], [1])]).fit(data)


def test_a_model_is_scored_on_another_data_set(standing, tmp_path):
    tests = [Site(tmp_path / f"test-{seed}.csv", seed) for seed in (1, 2)]
    standing.serve().join("a", test=tests[0]).join("b", test=tests[1])
    rows = pd.concat(site.rows for site in tests)
    with piag.connect(standing.address) as connection:
        model = piag.LogisticRegression(l2=0.1).fit(connection.data(**reading("sick")))
        scores = connection.data("test").evaluate(model)
    chances = model.predict_proba(rows)[:, 1]
    assert scores.rows == len(rows)
    assert scores.figures["log_loss"] == pytest.approx(log_loss(rows.sick, chances))
    assert scores.figures["auc"] == pytest.approx(roc_auc_score(rows.sick, chances), abs=1e-4)


def test_text_columns_are_coded_in_predict_as_in_the_fit(cluster, connected):
    rows = pd.concat(cluster.rows("ab"))
    model = piag.ElasticNet(l2=0.1).fit(connected.data(label="cost", ignore="grade"))
    assert list(model.feature_names_in_) == [*FEATURES, "sick=no", "sick=yes"]
    coded = rows[FEATURES].assign(no=rows.sick == "no", yes=rows.sick == "yes").to_numpy(float)
    np.testing.assert_allclose(model.predict(rows), coded @ model.coef_ + model.intercept_)


@pytest.mark.parametrize("zero_based", [True, False])
def test_libsvm_columns_line_up_in_scores_and_in_the_saved_model(standing, tmp_path, zero_based):
    rows, path = table(0), tmp_path / "rows.svm"
    x, y = rows[FEATURES].to_numpy(), rows.cost.to_numpy()
    dump_svmlight_file(x, y, str(path), zero_based=zero_based)
    standing.serve(1).join("a", svm=held(path))
    with piag.connect(standing.address) as connection:
        data = connection.data("svm")
        there, here = piag.ElasticNet(l2=0.1).fit(data), piag.ElasticNet(l2=0.1).fit(x, y)
        assert there.to_model().fit.schema.index_base == (0 if zero_based else 1)
        assert there.score(data) == pytest.approx(there.score(x, y))
        stated = connection.data("svm", index_base=0) if zero_based else data
        assert here.score(stated) == pytest.approx(here.score(x, y))


def test_a_warm_start_goes_with_the_job(connected):
    data = connected.data(**reading("sick"))
    model = piag.LogisticRegression(l2=1e-3, method="lbfgs", warm_start=True)
    cold = model.fit(data).n_iter_
    assert model.fit(data).n_iter_ < cold


def test_mistakes_are_named_in_pythons_terms(cluster, connected):
    data, model = connected.data(**reading("cost")), piag.ElasticNet(l2=0.1)
    for mistake, cause in (
        (lambda: connected.data(lable="cost"), "no reading option 'lable'"),
        (lambda: connected.data(missing="guess"), "guess"),
        (lambda: connected.data("/data/rows.csv"), "not a path"),
        (lambda: model.fit(connected.data(label="price")), "price"),
        (lambda: model.fit(data, [1, 2]), "brings its own y"),
        (lambda: model.fit(data).predict(data), "stay at its workers"),
    ):
        with pytest.raises(piag.InputError, match=cause):
            mistake()
    with pytest.warns(UserWarning, match="without shard b"):
        model.fit(connected.data(only="a", **reading("cost")))
    connected.close()
    with pytest.raises(piag.InputError, match="closed"):
        model.fit(data)


def test_no_master_is_an_error(monkeypatch):
    monkeypatch.setattr("piag.remote.connection.STARTING_SECONDS", 0)
    with pytest.raises(piag.PiagError, match="nothing is listening"):
        piag.connect(f"127.0.0.1:{free_port()}")


def test_ctrl_c_cancels_the_job(cluster, connected, request):
    # A shell starts its background processes with the signal ignored.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))

    def interrupt():
        cluster.sites["a"].until_held()
        signal.raise_signal(signal.SIGINT)

    cluster.sites["a"].hold_after(0)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        piag.ElasticNet(l2=0.1).fit(connected.data(**reading("cost")))
    eventually(lambda: connected.status().state == "cancelled")


def test_a_notebook_shows_progress_in_one_output(cluster):
    from jupyter_client.manager import run_kernel

    cell = (
        f"import piag; data = piag.connect({cluster.address!r}).data(**{reading('cost')})\n"
        "model = piag.ElasticNet(l2=0.1).fit(data)"
    )
    shown = []

    def hear(message):
        if "display_data" in message["msg_type"]:
            shown.append((message["msg_type"], message["content"]["data"]["text/plain"]))
            if shown[-1][1].startswith("running"):
                cluster.sites["a"].release()

    cluster.sites["a"].hold_after(0)
    with run_kernel() as kernel:
        reply = kernel.execute_interactive(cell, output_hook=hear, timeout=120)
    assert reply["content"]["status"] == "ok", reply["content"]
    assert [kind for kind, _ in shown] == [
        "display_data",
        *["update_display_data"] * len(shown[1:]),
    ]
    assert shown[-1][1].startswith("converged")
