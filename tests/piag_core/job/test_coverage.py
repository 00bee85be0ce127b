import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

import piag
from piag_core.errors import InputError
from piag_core.job.spec import CheckOptions, JobSpec
from tests.piag_core.job.from_files import fit_shards, rows, shard, write

FORMATS = [".svm", ".svm.gz", ".csv", ".parquet", ".npy", ".npz"]
MEANT = CheckOptions(allow_repeated_rows=True)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("parts", [[(0, 2), (1, 3)], [(0, 1), (3, 4)], [(1, 2), (2, 4)]])
def test_overlapping_parts_of_a_file_and_its_copy_are_refused(tmp_path, suffix, parts):
    path = write(tmp_path / f"a{suffix}", rows(60))
    copy = shutil.copy(path, tmp_path / f"b{suffix}")

    with pytest.raises(InputError, match=r"shard s\d overlaps .* shard s\d.*--allow-repeated-rows"):
        fit_shards(shard(path, part=parts[0]), shard(copy, part=parts[1]))


@pytest.mark.parametrize("suffix", FORMATS)
def test_parts_of_different_sizes_that_tile_a_file_hold_each_row_once(tmp_path, suffix):
    path = write(tmp_path / f"a{suffix}", rows(61))

    fit = fit_shards(*(shard(path, part=part) for part in [(0, 2), (3, 6), (2, 3)]))

    assert (fit.rows, fit.warnings) == (61, ())


@pytest.mark.parametrize("count", [60, 40_000])
def test_different_files_of_one_size_may_take_the_same_part(tmp_path, count):
    paths = [write(tmp_path / f"{seed}.npy", rows(count, seed)) for seed in (0, 1)]

    (warning,) = fit_shards(*(shard(path, part=(0, 2)) for path in paths)).warnings

    assert warning.startswith("50% of")


def test_a_gap_is_warned_of_with_its_share(tmp_path):
    path = write(tmp_path / "a.svm", rows(60))

    (warning,) = fit_shards(*(shard(path, part=(at, 4)) for at in range(3))).warnings

    assert warning.startswith("25% of")
    assert "cover only 3/4" in warning


@pytest.mark.parametrize("count", [2, 60])
def test_a_hard_link_beside_its_file_is_refused_in_one_shard(tmp_path, count):
    (tmp_path / "b.svm").hardlink_to(write(tmp_path / "a.svm", rows(count)))

    with pytest.raises(InputError, match=r"a\.svm in shard s0 and .*b\.svm in shard s0 hold the"):
        fit_shards(shard(tmp_path))


@pytest.mark.parametrize("names", [("a.svm", "b.npz"), ("a.csv", "b.parquet"), ("a.npy", "b.npy")])
@pytest.mark.parametrize("layout", ["two shards", "one shard", "parts of both"])
def test_the_same_rows_in_another_order_are_refused(tmp_path, names, layout):
    table = rows(60)
    table[::3, 1] = 0
    second = names[1] if layout == "two shards" else "b" + names[0][1:]
    paths = write(tmp_path / names[0], table), write(tmp_path / second, table[::-1])
    shards = {
        "two shards": [shard(path) for path in paths],
        "one shard": [shard(*paths)],
        "parts of both": [shard(*paths, part=(at, 3)) for at in range(3)],
    }[layout]

    with pytest.raises(InputError, match=r"/a\..* and .*/b\..* hold the same rows"):
        fit_shards(*shards)


def test_words_and_columns_in_another_order_hide_nothing(tmp_path):
    cells = [(str(at), "abc"[at % 3], ["no", "yes"][at % 2]) for at in range(20)]
    lines = ["n,town,y", *map(",".join, cells)]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    lines = ["town,n,y", *(f"{town},{n},{y}" for n, town, y in cells[::-1])]
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))

    with pytest.raises(InputError, match="hold the same rows"):
        fit_shards(shard(tmp_path / "a.csv"), shard(tmp_path / "b.csv.gz"), loss="logistic")


def test_a_file_beside_a_shard_of_its_halves_is_refused(tmp_path):
    table = rows(60)
    halves = write(tmp_path / "a.svm", table[:25]), write(tmp_path / "b.svm", table[25:])

    with pytest.raises(InputError, match=r"all\.svm in shard s1 and shard s0 hold the same rows"):
        fit_shards(shard(*halves), shard(write(tmp_path / "all.svm", table)))


def test_the_same_values_paired_otherwise_are_other_rows(tmp_path):
    table = rows(60)
    other = np.column_stack([table[:, :-1], table[::-1, -1]])
    paths = write(tmp_path / "a.csv", table), write(tmp_path / "b.csv", other)

    assert fit_shards(*map(shard, paths)).warnings == ()


def test_a_file_may_repeat_its_own_rows_and_shards_may_be_empty(tmp_path):
    path = write(tmp_path / "a.npy", np.tile(rows(30), (2, 1)))
    empty = [write(tmp_path / name, rows(0)) for name in ("b.npy", "c.npy")]

    fit = fit_shards(shard(path, part=(0, 2)), shard(path, part=(1, 2)), *map(shard, empty))

    assert (fit.rows, fit.warnings) == (60, ())


@pytest.mark.parametrize("step", [1, -1])
def test_tiny_shards_that_agree_are_only_warned_of(tmp_path, step):
    tiny = np.array([[1.0, 0, 1, 1], [0, 1, 1, 0]])
    tables = {"a.svm": tiny, "b.svm": tiny[::step], "c.svm": rows(30)}

    fit = fit_shards(*(shard(write(tmp_path / name, table)) for name, table in tables.items()))

    assert fit.rows == 34
    assert ["by chance" in warning for warning in fit.warnings] == [True]


def test_rows_count_twice_if_that_is_meant_and_the_job_stays_the_same(tmp_path):
    path = write(tmp_path / "a.svm", rows(30))

    assert fit_shards(shard(path), shard(path), checks=MEANT).rows == 60
    assert JobSpec(checks=MEANT) == JobSpec()


@pytest.mark.filterwarnings("error")
def test_an_estimator_fits_tiled_rows():
    table = np.tile(rows(30), (2, 1))

    assert piag.ElasticNet(n_workers=2).fit(table[:, :-1], table[:, -1]).status_ == "converged"


def test_equal_files_in_two_partitions_hold_different_rows(tmp_path):
    for region in ("north", "south"):
        (tmp_path / f"region={region}").mkdir()
        write(tmp_path / f"region={region}" / "rows.parquet", rows(60))

    fit = fit_shards(shard(tmp_path), reading={"partition_columns": True})

    assert (fit.rows, fit.warnings) == (120, ())


def test_files_with_durations_in_different_units_are_no_copies(tmp_path):
    table = pd.DataFrame({"wait": pd.to_timedelta(range(12), unit="s"), "y": range(12)})
    for unit in ("us", "ns"):
        table.astype({"wait": f"timedelta64[{unit}]"}).to_parquet(tmp_path / f"{unit}.parquet")

    assert fit_shards(*map(shard, tmp_path.iterdir())).rows == 24


def test_a_warning_that_no_shard_could_give_alone_reaches_the_model(tmp_path):
    for name, towns in (("a", "Lund,1\nOslo,5\n"), ("b", "LUND,1\nOslo,4\n")):
        (tmp_path / f"{name}.csv").write_text(f"town,y\n{towns}")

    (warning,) = fit_shards(*map(shard, tmp_path.iterdir())).warnings

    assert "'LUND' and 'Lund'" in warning
