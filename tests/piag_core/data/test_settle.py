import subprocess
import sys

import pytest

from piag_core import limits
from piag_core.data.description import Description, LabelCount
from piag_core.data.memory import MemoryRows
from piag_core.data.options import ReadOptions
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, pool


def shard(*labels, max_index=3, weight=1.0):
    counts = tuple(LabelCount(label, 1, weight) for label in labels)
    return Description("indexed", len(labels), "", 1, max_index, counts)


def test_shards_of_one_class_of_other_widths_and_of_no_rows_pool(write):
    loaded = load(write("1 1:1\n"), write(""), write("", ".csv"), write("0 4:2\n"))
    assert loaded.features.tolist() == [[1, 0, 0, 0], [0, 0, 0, 2]]
    assert loaded.targets.tolist() == [1, -1]


def test_one_shard_that_uses_index_zero_makes_all_zero_based(write):
    loaded = load(write("1 1:1\n"), write("0 0:2\n"))
    assert loaded.schema.index_base == 0
    assert loaded.features.tolist() == [[0, 1], [2, 0]]


def test_a_stated_index_base_is_used_and_checked(write):
    assert load(write("1 1:1\n0\n"), index_base=0).features.tolist() == [[0, 1], [0, 0]]
    with pytest.raises(InputError, match="uses the index 0"):
        load(write("1 0:1\n0\n"), index_base=1)


def test_an_array_lines_up_with_a_one_based_file(write):
    shards = [MemoryRows([[1.0, 2.0]], [0]), read_rows([write("1 1:3 2:4\n")], ReadOptions())]
    assert pool(shards).features.tolist() == [[1, 2], [3, 4]]


def test_numeric_classes_sort_as_numbers():
    assert settle({"a": shard(10.0), "b": shard(9.0)}, "binary", ReadOptions()).classes == (9, 10)


@pytest.mark.parametrize(
    ("a", "b", "target", "message"),
    [
        (shard(0.0, 1.0), shard(-1.0, 1.0), "binary", "'-1' in shard b, '0' in shard a"),
        (shard("yes"), shard(0.0), "binary", "mix words"),
        (shard(1.0), shard(1.0), "classes", "only one class"),
        (shard(1.0), shard(0.0, weight=0.0), "binary", "only one class .* has any weight"),
        (shard(), shard(), "real", "no rows"),
        (shard(1.0), Description("table", 1, ""), "real", "the same kind"),
        (shard(1.0), shard(0.0, max_index=10**12), "binary", "features; the limit"),
        (shard(1.0, 2.0), shard(0.0, max_index=10**8), "classes", "coefficients; the limit"),
        (shard(-1.0), shard(*range(limits.MAX_CLASSES)), "classes", "classes; the limit"),
    ],
)
def test_shards_that_make_no_job_are_refused(a, b, target, message):
    with pytest.raises(InputError, match=message):
        settle({"a": a, "b": b}, target, ReadOptions())


@pytest.mark.parametrize(
    "given", [{"index_base": 2}, {"decimal": ";"}, {"delimiter": "::"}, {"encoding": "rot13"}]
)
def test_impossible_options_are_refused(given):
    with pytest.raises(InputError, match="--" + next(iter(given)).replace("_", "-")):
        ReadOptions(**given)


def test_settling_and_finding_files_load_no_heavy_library():
    code = "import sys, piag_core.data.settle, piag_core.data.prediction; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "pyarrow", "fsspec"} & set(modules)
