"""A random typed table gives one model, in whatever form it comes and however it is split."""

from itertools import pairwise

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import piag
from tests.piag.estimators.saved import predicted
from tests.piag_core.job.from_files import fit_shards, shard

WRITERS = {
    "csv": lambda table, path: table.to_pandas().to_csv(path, index=False),
    "parquet": lambda table, path: parquet.write_table(table, path, row_group_size=16),
    "feather": lambda table, path: table.to_pandas().to_feather(path, chunksize=16),
    "jsonl": lambda table, path: pl.from_arrow(table).write_ndjson(path),
}
FRAMES = {"pandas": pa.Table.to_pandas, "polars": pl.from_arrow, "arrow": lambda table: table}
WORDS = ["Lund", "Umeå", "two words", "a,b", 'say "hi"', "東京"]
COLUMNS = {
    "real": lambda random, n: pa.array(random.normal(size=n) * 10.0 ** random.integers(-1, 2)),
    "whole": lambda random, n: pa.array(random.integers(-5, 6, n)),
    "flag": lambda random, n: pa.array(random.random(n) < 0.4),
    "text": lambda random, n: pa.array(random.choice(WORDS, n)),
    "category": lambda random, n: pa.array(random.choice(WORDS[:3], n)).dictionary_encode(),
}
LABELS = [
    (piag.ElasticNet, "squared", None),
    (piag.LogisticRegression, "logistic", [False, True]),
    (piag.LogisticRegression, "logistic", ["no", "yes"]),
    (piag.LogisticRegression, "multinomial", [1, 2, 5]),
]


def random_table(random, classes, has_gaps):
    """With a column of words, since without one a frame's booleans are numbers and a file's not."""
    n_rows = random.integers(40, 80)
    kinds = random.permutation(["text", *random.choice(list(COLUMNS), 5)])
    columns = {}
    for number, kind in enumerate(kinds):
        gaps = random.random(n_rows) < 0.08 * has_gaps * random.integers(2)
        rows = pa.array(np.arange(n_rows), mask=gaps)
        columns[f"{kind} {number}"] = COLUMNS[kind](random, n_rows).take(rows)
    y = random.normal(size=n_rows) if classes is None else random.choice(classes, n_rows)
    return pa.table(columns | {"y": y})


def random_shards(random, table, folder, formats):
    """Runs of rows, perhaps of one alone, with their columns in any order and some in parts."""
    cuts = np.unique([0, len(table), *random.integers(1, len(table), random.integers(4))])
    for start, stop in pairwise(cuts):
        suffix = random.choice(formats)
        path = folder / f"from-{start}.{suffix}"
        WRITERS[suffix](table[start:stop].select(random.permutation(table.column_names)), path)
        parts = int(random.integers(1, 3))
        yield from (shard(path, part=(part, parts)) for part in range(parts))


def coefficients(model):
    return dict(zip(model.feature_names_, np.atleast_2d(model.coef_).T.tolist(), strict=True))


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(at, marks=pytest.mark.soak) for at in range(12, 120))]
)
def test_every_form_and_split_of_a_table_gives_one_model(seed, tmp_path):
    random = np.random.default_rng(seed)
    kind, loss, classes = LABELS[seed % len(LABELS)]
    missing = ["error", "impute", "drop"][seed % 3]
    table = random_table(random, classes, has_gaps=missing != "error")
    complete = table.drop_null() if missing == "drop" else table

    estimators = {}
    for name, form in FRAMES.items():
        estimator = kind(l2=0.1, tol=1e-12, missing=missing, n_workers=int(random.integers(1, 4)))
        estimators[name] = estimator.fit(form(table.drop_columns("y")), form(table)["y"])
    models = {name: estimator.to_model() for name, estimator in estimators.items()}
    for formats in [*([suffix] for suffix in WRITERS), list(WRITERS)]:
        (folder := tmp_path / "-".join(formats)).mkdir()
        shards = random_shards(random, table, folder, formats)
        reading = {"label": "y", "missing": missing}
        models[folder.name] = piag.Model(fit_shards(*shards, reading=reading, loss=loss, tol=1e-12))

    expected = coefficients(models["arrow"])
    answer = "predict" if classes is None else "predict_proba"
    answers = getattr(estimators["arrow"], answer)(complete)
    for name, model in models.items():
        assert coefficients(model).keys() == expected.keys(), name
        for feature, values in coefficients(model).items():
            assert values == pytest.approx(expected[feature], abs=1e-5), (name, feature)
        for form in FRAMES.values():
            found = getattr(model, answer)(form(complete))
            np.testing.assert_allclose(found, answers, atol=1e-4, err_msg=name)

    estimators["pandas"].save(tmp_path / "model.json")
    for suffix, write in WRITERS.items():
        write(table, tmp_path / f"all.{suffix}")
        lines = predicted(tmp_path / "model.json", tmp_path / f"all.{suffix}")["prediction"]
        assert len(lines) == len(table)
        wanted = estimators["pandas"].predict(complete).tolist()
        assert [line for line in lines if line is not None] == pytest.approx(wanted), suffix
