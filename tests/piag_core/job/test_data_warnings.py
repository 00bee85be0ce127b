import numpy as np
import pytest

from tests.piag_core.job.from_files import fit_shards, rows, shard, write

SINGLE = {"float32": True}


@pytest.mark.parametrize(("width", "warned"), [(40, True), (4, False)])
def test_widths_far_apart_are_named(tmp_path, width, warned):
    paths = write(tmp_path / "a.svm", rows(20)), write(tmp_path / "b.svm", rows(20, 1, width))

    warnings = fit_shards(*map(shard, paths)).warnings

    assert ["s1 has 40 features, and shard s0 only 3" in each for each in warnings] == [
        True
    ] * warned


@pytest.mark.parametrize(
    ("suffix", "name"),
    [(".svm", "2"), (".npz", "1"), (".csv", "x2"), (".parquet", "x2"), (".npy", "column2")],
)
@pytest.mark.parametrize("seconds", [3600, 10])
def test_rounding_that_matters_beside_the_spread_names_its_column(tmp_path, suffix, name, seconds):
    table = rows(100, width=5)
    table[:, 1] = 1.7e9 + np.linspace(0, seconds, 100)
    table[:, 2] = 0.1  # Rounded, but constant.
    table[:, 3] = 1e7 + np.arange(100) % 3  # Narrow, but exact.
    path = write(tmp_path / f"a{suffix}", table)

    fit = fit_shards(shard(path, part=(0, 2)), shard(path, part=(1, 2)), reading=SINGLE)

    (warning,) = fit.warnings
    assert warning.startswith(f"--float32 rounds the column '{name}' by")
    assert fit_shards(shard(path)).warnings == ()


@pytest.mark.parametrize(("apart", "warned"), [(300.0, True), (3e7, False)])
def test_the_spread_is_that_of_all_shards(tmp_path, apart, warned):
    tables = rows(30), rows(30, 1)
    tables[0][:, 0], tables[1][:, 0] = 1.7e9 + 30, 1.7e9 + 30 + apart
    paths = [write(tmp_path / f"{at}.csv", table) for at, table in enumerate(tables)]

    assert len(fit_shards(*map(shard, paths), reading=SINGLE).warnings) == warned


def test_missing_values_and_underflow_hide_no_rounding(tmp_path):
    table = rows(50)
    table[:, 0] += 1e7
    table[:20, 0] = np.nan
    table[:, 1] *= 1e-50

    fit = fit_shards(
        shard(write(tmp_path / "a.npy", table)), reading=SINGLE | {"missing": "impute"}
    )

    assert "columns 'column2', 'column1' by" in fit.warnings[0]
