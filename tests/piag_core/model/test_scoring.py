import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special
from sklearn import metrics

from piag.cli.predict import command as predict
from piag_core import storage
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.model import Model, as_fitted
from piag_core.model.scoring import ScoreJob, Scores
from tests.piag_core.job.from_files import rows, shard, write
from tests.piag_core.model.fits import AGE_AND_COLOUR, make_fit
from tests.piag_core.model.over_the_wire import score

COEF = [0.5, -1.0, 0.25]
SIGNS = (-1.0, 1.0)


def thirds(*paths):
    return [shard(*paths, part=(index, 3)) for index in range(3)]


def labelled(labels, width=3):
    table = rows(len(labels), width=width)
    table[:, -1] = labels
    return table


def signed(count=200, width=3):
    table = rows(count, width=width)
    table[:, -1] = np.where(table[:, -1] + table[:, 0] > 0, 1, -1)
    return table


def people(path, labels):
    random, count = np.random.default_rng(1), len(labels)
    frame = pd.DataFrame(
        {
            "y": labels,
            "colour": random.choice(["blue", "red", "green", None], count),
            "w": random.integers(0, 4, count),
            "age": np.where(random.random(count) < 0.1, np.nan, random.normal(size=count)),
            "o": random.normal(size=count),
        }
    )
    frame.to_csv(path, index=False)
    return frame


@pytest.fixture
def agrees(tmp_path, caplog):
    """Scores the shards, and compares that with `piag predict` on their files."""

    def check(fit, paths, shards=None):
        Model(fit).save(tmp_path / "model.json")
        arguments = [str(path) for path in (tmp_path / "model.json", *paths)]
        printed = json.loads(CliRunner().invoke(predict, [*arguments, "--json"]).stdout)
        del printed["prediction"]
        scores = score(fit, *(shards or thirds(*paths)))
        assert ["rows", *scores.figures] == list(printed)
        for name, value in {"rows": scores.rows, **scores.figures}.items():
            tolerance = {"abs": 5e-5} if name == "auc" else {"rel": 1e-12}
            assert value == pytest.approx(printed[name], **tolerance), name
        warned = {each.message for each in caplog.records if each.name == "piag.cli.predict"}
        assert warned <= set(scores.warnings)
        return scores

    return check


@pytest.mark.parametrize("suffix", [".svm", ".csv", ".npy", ".npz", ".parquet"])
def test_a_classifiers_figures_are_scikit_learns(tmp_path, agrees, suffix):
    table = signed()
    fit = make_fit(COEF, 0.1, classes=SIGNS, class_weight={"1": 9.0})

    scores = agrees(fit, [write(tmp_path / f"a{suffix}", table)])

    linear, truth = table[:, :-1] @ COEF + 0.1, table[:, -1] > 0
    assert scores.score == pytest.approx(metrics.accuracy_score(truth, linear > 0))
    assert scores.figures == {
        "accuracy": scores.score,
        "log_loss": pytest.approx(metrics.log_loss(truth, special.expit(linear))),
        "auc": pytest.approx(metrics.roc_auc_score(truth, linear), abs=5e-5),
    }
    assert storage.from_bytes(storage.to_bytes("scores", 1, scores), "scores", Scores) == scores


@pytest.mark.parametrize("normalize_rows", [False, True])
@pytest.mark.parametrize(
    ("loss", "classes"),
    [
        ("logistic", ("no", "yes")),
        ("squared-hinge", (0.0, 1.0)),
        ("multinomial", ("a", "b", "c")),
        ("huber", ()),
        ("poisson", ()),
    ],
)
def test_a_table_is_weighted_offset_and_filled_in_as_in_a_prediction(
    tmp_path, agrees, loss, classes, normalize_rows
):
    people(tmp_path / "a.csv", np.random.default_rng(0).choice(classes or 5, 200))
    coef = np.array([COEF, COEF[::-1], np.zeros(3)]) if len(classes) == 3 else np.array(COEF)
    fit = make_fit(
        coef / 20,
        classes=classes,
        columns=AGE_AND_COLOUR,
        loss=loss,
        normalize_rows=normalize_rows,
        reading=ReadOptions(weight="w", offset="o", missing="impute"),
    )

    scores = agrees(fit, [tmp_path / "a.csv"])

    assert "'green'" in scores.warnings[0]


@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("base", [0, 1])
def test_files_may_be_narrower_or_wider_than_the_model(tmp_path, agrees, width, base):
    fit = make_fit(COEF, classes=SIGNS, normalize_rows=True)
    fit = replace(fit, schema=replace(fit.schema, index_base=base))

    agrees(fit, [write(tmp_path / "a.svm", signed(width=width))])


def test_shards_may_be_empty_or_hold_one_class(tmp_path, agrees):
    table = signed()
    parts = table[:0], table[table[:, -1] > 0], table[table[:, -1] < 0]
    paths = [write(tmp_path / f"{at}.svm", part) for at, part in enumerate(parts)]
    fit = make_fit(COEF, classes=SIGNS)

    assert "auc" in agrees(fit, paths, list(map(shard, paths))).figures
    assert "auc" not in agrees(fit, paths[:2], list(map(shard, paths[:2]))).figures
    with pytest.raises(InputError, match="no rows to score"):
        score(fit, shard(paths[0]))


def test_equal_rows_tie_in_a_dense_and_a_sparse_shard(tmp_path):
    random = np.random.default_rng(0)
    kinds = random.normal(size=(3, 40))
    dense = write(tmp_path / "a.npy", np.c_[kinds.repeat(7, axis=0), np.ones(21)])
    table = np.c_[np.r_[kinds, np.zeros((9, 40))], -np.ones(12)]
    coef = random.normal(size=40)

    scores = score(
        make_fit(coef, classes=SIGNS), shard(dense), shard(write(tmp_path / "b.svm", table))
    )

    linear = np.r_[(kinds @ coef).repeat(7), kinds @ coef, np.zeros(9)]
    assert scores.figures["auc"] == pytest.approx(metrics.roc_auc_score(np.arange(33) < 21, linear))


@pytest.mark.parametrize(
    ("labels", "figures"), [([1, -1] * 20 + [7], ["accuracy"]), ([2, 3] * 20, [])]
)
def test_unknown_labels_count_as_wrong_unless_all_are(tmp_path, agrees, labels, figures):
    scores = agrees(make_fit(COEF, classes=SIGNS), [write(tmp_path / "a.svm", labelled(labels))])

    assert list(scores.figures) == figures
    assert "the model's classes are '-1', '1'" in scores.warnings[0]


@pytest.mark.parametrize("mean", [0.0, 1e11])
def test_r2_is_scikit_learns_whatever_the_labels_mean(tmp_path, mean):
    table = rows(300)
    table[:, -1] += table[:, 0] + mean
    table = table[np.argsort(table[:, -1])]

    scores = score(make_fit([1.0, 0, 0], mean), *thirds(write(tmp_path / "a.svm", table)))

    expected = metrics.r2_score(table[:, -1], table[:, 0] + mean)
    assert scores.score == scores.figures["r2"] == pytest.approx(expected, rel=1e-8)


def test_equal_labels_have_no_r2_and_the_score_that_scikit_learn_gives(tmp_path, agrees):
    path = write(tmp_path / "a.svm", labelled([0.1] * 50))

    assert agrees(make_fit(COEF), [path]).score == 0
    assert agrees(make_fit([0, 0, 0], 0.1), [path]).score == 1


def test_the_score_of_counts_is_the_explained_deviance(tmp_path):
    frame = people(tmp_path / "a.csv", np.random.default_rng(0).poisson(2, 200)).dropna()
    reading = ReadOptions(weight="w", offset="o", missing="drop")
    fit = make_fit(COEF, columns=AGE_AND_COLOUR, loss="poisson", reading=reading)

    scores = score(fit, *thirds(tmp_path / "a.csv"))

    linear = np.c_[frame.age, frame.colour == "blue", frame.colour == "red"] @ COEF + frame.o
    expected = metrics.d2_tweedie_score(frame.y, np.exp(linear), sample_weight=frame.w, power=1)
    assert (scores.rows, scores.score) == (len(frame), pytest.approx(expected))


def test_one_negative_count_leaves_the_deviance_undefined(tmp_path, agrees):
    path = write(tmp_path / "a.svm", labelled([1, 2] * 20 + [-1]))

    assert agrees(make_fit(COEF, loss="poisson"), [path]).score is None


def test_predictions_that_overflow_give_an_infinite_error(tmp_path):
    path = write(tmp_path / "a.svm", labelled([1, 2] * 20))

    assert score(make_fit([1e4, 0, 0], loss="poisson"), shard(path)).figures["rmse"] == np.inf


@pytest.mark.parametrize(
    ("name", "text", "columns", "message"),
    [
        ("a.svm", "1:1 2:1\n", (), "has no label"),
        ("a.csv", "age,colour\n1,red\n", AGE_AND_COLOUR, "no label column 'y'"),
        ("a.csv", "age,colour,y\n1,red,1\n2,red,\n", AGE_AND_COLOUR, "'y' has a missing value"),
    ],
)
def test_data_without_labels_is_refused(tmp_path, name, text, columns, message):
    (tmp_path / name).write_text(text)

    with pytest.raises(InputError, match=message):
        score(make_fit(COEF, columns=columns), shard(tmp_path / name))


def test_weights_at_only_some_shards_are_refused_and_zero_weights_give_no_figures(tmp_path):
    (tmp_path / "a.csv").write_text("age,colour,y,w\n1,red,1,0\n")
    (tmp_path / "b.csv").write_text("age,colour,y\n2,red,1\n")
    fit = make_fit(COEF, columns=AGE_AND_COLOUR, reading=ReadOptions(weight="w"))
    weighted, plain = shard(tmp_path / "a.csv"), shard(tmp_path / "b.csv")

    with pytest.raises(InputError, match="shard s0 has the weight column 'w', and shard s1 does"):
        score(fit, weighted, plain)
    assert score(fit, weighted) == Scores(1, warnings=("all row weights are zero",))
    assert score(fit, plain).figures["mae"] == pytest.approx(0.25)


def test_a_custom_problem_is_refused():
    fit = make_fit(COEF)

    with pytest.raises(InputError, match="custom problem"):
        ScoreJob(replace(fit, schema=replace(fit.schema, kind="custom")), ReadOptions())


def test_rows_held_twice_or_by_nobody_draw_a_warning(tmp_path):
    path, fit = write(tmp_path / "a.svm", rows(40)), make_fit(COEF)

    (twice,) = score(fit, shard(path), shard(path, part=(0, 2))).warnings
    (half,) = score(fit, shard(path, part=(0, 2))).warnings

    assert "overlaps" in twice
    assert twice.endswith("in shard s0; those rows count twice")
    assert half.startswith("50% of")


def test_a_prediction_inherits_the_fits_columns_unless_others_are_given():
    fit = make_fit(COEF, reading=ReadOptions(label="y", weight="w", missing="drop", delimiter=";"))

    reading = as_fitted(ReadOptions(label="z"), fit, given=["missing"])

    assert reading == ReadOptions(label="z", weight="w")
