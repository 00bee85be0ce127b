import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.sources import read_rows
from piag_core.errors import InputError
from worker_service.file_shard import FileShard


@pytest.mark.parametrize(
    ("offsets", "target", "warns"),
    [
        ((200, 3000), "count", True),
        ((0.25, 1), "count", True),
        ((5.3, 8.0), "count", False),
        ((-1.4, 0), "count", False),
        ((200, 3000), "real", False),
    ],
)
def test_an_offset_that_looks_like_a_raw_exposure_gets_a_warning(write, offsets, target, warns):
    path = write("holders,x,claims\n" + "".join(f"{each},1,2\n" for each in offsets), ".csv")
    told = FileShard([str(path)], (0, 1), 1).describe(ReadOptions(offset="holders"), target)
    assert ["raw exposure" in warning for warning in told.warnings] == [True] * warns


def test_the_index_zero_under_base_one_is_named_with_its_line(write):
    rows = read_rows([write("-1 1:2\n-1\n1 0:1.5\n", ".svm")], ReadOptions(index_base=1))
    with pytest.raises(InputError, match=r"file1\.svm, line 3: uses the index 0"):
        rows.describe("binary")
