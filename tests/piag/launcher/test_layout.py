import pytest

from piag.launcher import layout
from piag.launcher.layout import WorkerOptions, lay_out
from piag_core.errors import InputError
from piag_core.wire.protocol import SHARD_NAME


@pytest.fixture(autouse=True)
def _eight_cpus(monkeypatch):
    monkeypatch.setattr(layout, "available_cpus", lambda: 8)


def shards(paths, **options):
    return [
        (each.name, each.data, each.part) for each in lay_out(paths, None, WorkerOptions(**options))
    ]


def test_one_file_is_split_and_its_parts_sort_in_order():
    names, _, parts = zip(*shards(["a.svm"], workers=11), strict=True)
    assert list(names) == sorted(names)
    assert parts == tuple((index, 11) for index in range(11))


def test_each_of_several_files_is_a_shard_of_its_name():
    assert shards(["x/eu.svm.gz", "x/new york.csv"]) == [
        ("eu", ("x/eu.svm.gz",), (0, 1)),
        ("new-york", ("x/new york.csv",), (0, 1)),
    ]


@pytest.mark.parametrize("paths", [["a/x.svm", "b/x.svm"], ["=.svm", "b"], ["é" * 99, "-b"]])
def test_any_file_names_give_distinct_valid_shard_names(paths):
    names = {name for name, _, _ in shards(paths)}
    assert len(names) == 2
    assert all(map(SHARD_NAME.fullmatch, names))


def test_many_files_share_fewer_workers_and_none_is_left_out():
    paths = [f"{index}.svm" for index in range(100)]
    held = [data for _, data, _ in shards(paths)]
    assert len(held) == 32
    assert sorted(path for data in held for path in data) == sorted(paths)


@pytest.mark.parametrize(("mebibytes", "workers", "threads"), [(1, 1, 8), (4096, 8, 1)])
def test_the_default_follows_the_size_of_the_file(tmp_path, mebibytes, workers, threads):
    with (tmp_path / "a.svm").open("wb") as file:
        file.truncate(mebibytes * 2**20)
    laid_out = lay_out([file.name], None, WorkerOptions())
    assert [worker.threads for worker in laid_out] == [threads] * workers


def test_delays_are_one_for_all_or_one_each():
    def delays(**options):
        return [worker.pace.delay for worker in lay_out(["a"], None, WorkerOptions(**options))]

    assert delays(workers=2, delay=(0.5,)) == [0.5, 0.5]
    assert delays(delay=(0, 0, 2)) == [0, 0, 2]
    with pytest.raises(InputError, match="2 values for 3 workers"):
        delays(workers=3, delay=(1, 2))
