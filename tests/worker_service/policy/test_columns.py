"""No reading option takes a job past the columns and rows that a site would read by itself."""

import pytest

from piag_core.data.options import ReadOptions
from tests.piag_core.data.packing import FORMS, table, workbook
from worker_service.file_shard import FileShard
from worker_service.policy.columns import clear_columns
from worker_service.policy.rules import STRICT, Policy, PolicyRefusal

LISTED = Policy(allowed_columns=("x1", "y", "region", "column1", "column2"))
ROWS = [["x1", "y"], [1, 2], [3, 4]]


@pytest.fixture
def cleared(tmp_path):
    def cleared(name, content, policy, **options):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
        shard = FileShard([str(tmp_path / name)], (0, 1), 1)
        return clear_columns(shard.open, ReadOptions(**options), None, policy)

    return cleared


@pytest.mark.parametrize("policy", [STRICT, LISTED])
def test_no_other_sheet_is_read_and_none_is_known_to_exist(cleared, policy):
    content = workbook(["private"], shared=ROWS, second=ROWS, private=ROWS)
    for sheet in (None, "shared", "1"):
        assert cleared("a.xlsx", content, policy, sheet=sheet) == ["x1", "y"]
    refusals = set()
    for sheet in ("second", "private", "3", "absent"):
        with pytest.raises(PolicyRefusal, match="--sheet") as refusal:
            cleared("a.xlsx", content, policy, sheet=sheet)
        refusals.add(str(refusal.value))
    assert len(refusals) == 1


def test_json_lines_cannot_be_cut_up_as_csv(cleared):
    # Split at its spaces, the second column is named x1 and holds a word of each note.
    content = b'{"note":"see x1 y end","x1":1,"y":2}\n' * 3
    options = {"delimiter": " ", "header": True, "ignore": ("1", "4")}
    with pytest.raises(PolicyRefusal, match="--format"):
        cleared("a.jsonl", content, LISTED, format="csv", **options)
    assert cleared("a.jsonl", content, LISTED, format="jsonl", ignore=("note",)) == ["x1", "y"]


def test_a_table_that_is_taken_for_libsvm_is_read_once_its_columns_are_listed(cleared):
    assert cleared("a.svm", b"x1,y\n1,2\n", LISTED, format="csv") == ["x1", "y"]
    with pytest.raises(PolicyRefusal, match="--format"):
        cleared("a.svm", b"x1,y\n1,2\n", STRICT, format="csv")


def test_a_folders_name_is_read_only_if_its_column_is_listed(cleared):
    content = FORMS["rows.parquet"](table(3, width=1))
    asked = {"partition_columns": True}
    assert cleared("a", content, STRICT, **asked) == ["x1", "y"]
    assert cleared("region=a/a", content, LISTED, **asked) == ["region", "x1", "y"]
    with pytest.raises(PolicyRefusal, match="--partition-columns"):
        cleared("region=a/a", content, STRICT, **asked)
    with pytest.raises(PolicyRefusal, match="column 1 is not allowed"):
        cleared("patient=7/a", content, LISTED, **asked)


def test_partition_columns_do_not_pass_for_the_header_of_a_file_without_one(cleared):
    options = {"partition_columns": True, "delimiter": ".", "header": False}
    with pytest.raises(PolicyRefusal, match="other columns than the site finds"):
        cleared("region=a/a.csv", b"1,2,3.5\n4,5,6.5\n", LISTED, **options)


def test_a_marker_cannot_pick_rows_out(cleared):
    assert cleared("a.csv", b"x1,y\n1,2\n", STRICT, missing_markers=("null",)) == ["x1", "y"]
    with pytest.raises(PolicyRefusal, match="--missing-markers"):
        cleared("a.csv", b"x1,y\n1,2\n", STRICT, missing_markers=("null", "61.3"))
