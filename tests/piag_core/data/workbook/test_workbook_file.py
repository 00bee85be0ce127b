import datetime
import random

import openpyxl
import pytest

from piag_core import limits
from piag_core.data.options import ReadOptions
from piag_core.data.sources import open_files
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, predict
from tests.piag_core.data.packing import workbook, written, zipped

ROWS = [["size", "town", "y"], [1.5, "Lund", 0], [2, "Malmö", 1], [0.1 + 0.2, "Lund", 1]]
OTHER = [["size", "y"], [7, 0], [8, 1]]


@pytest.mark.parametrize("parts", [1, 3, 9])
def test_titles_margins_and_empty_rows_are_skipped(write, small_blocks, parts):
    rows = [[], ["Prices"], [], *ROWS[:2], [], [" "], *ROWS[2:]]
    loaded = load(write(workbook(a=[[None, None, *row] for row in rows])), parts=parts)
    assert loaded.schema.feature_names() == ["size", "town=Lund", "town=Malmö"]
    assert loaded.features.tolist() == [[1.5, 1, 0], [2, 0, 1], [0.3, 1, 0]]
    assert "the title 'Prices' was skipped" in loaded.warnings[0]


def test_a_sheet_without_a_header_has_numbered_columns(write):
    path = write(workbook(a=OTHER[1:]))
    assert load(path).features.tolist() == [[7], [8]]
    assert load(path, header=True, target="real").schema.feature_names() == ["7"]


def test_cells_of_every_type_mean_what_they_do_in_csv(write):
    day, hour = datetime.date(2024, 1, 2), datetime.timedelta(hours=1)
    header = ["typed", "flag", "day", "time", "y"]
    rows = [[1, True, day, hour, "no"], ["NA", False, day, 30 * hour, "yes"]]
    rows += [["3", True, day, "#DIV/0!", "no"]]
    lines = [
        header,
        [1, True, day, "0 days 01:00:00", "no"],
        ["NA", False, day, "1 days 06:00:00", "yes"],
    ]
    lines += [[3, True, day, "", "no"]]
    sheet = load(write(workbook(a=[header, *rows])), missing="impute")
    text = load(write("".join(",".join(map(str, x)) + "\n" for x in lines)), missing="impute")
    assert (sheet.schema, sheet.rows) == (text.schema, text.rows)


def test_a_decimal_comma_in_text_leaves_stored_numbers_as_they_are(write):
    path = write(workbook(a=[["x", "y"], [1.234, 0], ["2,5", 1]]))
    assert load(path, decimal=",").features.tolist() == [[1.234], [2.5]]


def test_an_error_names_the_sheet_and_the_row_that_a_spreadsheet_shows(write):
    with pytest.raises(InputError, match=r"sheet 'a', row 6: .*'size' has a missing value"):
        load(write(workbook(a=[[], *ROWS, [None, "Lund", 0]])), parts=2)


def test_an_empty_row_keeps_its_place_among_the_predictions(write):
    (sheet,) = open_files([write(workbook(a=[*OTHER[:2], [], OTHER[2]]))], ReadOptions())[1]
    sheet.keeps_blank_rows = True
    (batch,) = sheet.batches((0, 1), [0], set())
    assert (batch.places.tolist(), batch.blank.tolist()) == ([1, 2, 3], [False, True, False])


def test_the_first_of_several_sheets_is_read_with_a_warning(write):
    path = write(workbook(first=ROWS, second=OTHER))
    loaded = load(path)
    (warning,) = loaded.warnings
    assert "of the sheets 'first', 'second', only 'first' was read; --sheet" in warning
    assert warning in predict(path, loaded.schema).warnings


def test_empty_and_hidden_sheets_are_passed_over(write):
    loaded = load(write(workbook(["old"], empty=[], old=OTHER, rows=ROWS, spare=[])))
    assert (len(loaded.targets), loaded.warnings) == (3, [])


@pytest.mark.parametrize("sheet", ["2024", "2", " 2024"])
def test_a_sheet_is_chosen_by_name_or_position(write, sheet):
    loaded = load(write(workbook(first=ROWS, **{"2024": OTHER})), sheet=sheet)
    assert (loaded.features.tolist(), loaded.warnings) == ([[7], [8]], [])


def test_an_absent_sheet_is_refused_with_those_that_are_there(write):
    with pytest.raises(InputError, match="no sheet '3'; its sheets are 'a', 'b'"):
        load(write(workbook(a=ROWS, b=OTHER)), sheet="3")


def test_an_opendocument_spreadsheet_is_read(write):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return f'<table:table-cell office:value-type="float" office:value="{value}">'

    rows = ["".join(f"{cell(value)}</table:table-cell>" for value in row) for row in OTHER]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<body><table:table table:name="a">{table}</table:table></body>',
    }
    assert load(write(zipped(parts))).features.tolist() == [[7], [8]]


def test_a_damaged_workbook_is_refused(write):
    whole = workbook(a=ROWS)
    cut = [whole[:length] for length in random.Random(0).sample(range(4, len(whole)), 5)]
    for content in (*cut, zipped({"xl/workbook.xml": "<"}), b"\xd0\xcf\x11\xe0" + bytes(600)):
        with pytest.raises(InputError, match="cut off or damaged"):
            load(write(content))


def test_a_cell_in_the_far_corner_is_refused_before_the_sheet_is_allocated(write):
    book = openpyxl.Workbook()
    for row in OTHER:
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.0"
    assert len(load(write(written(book.save))).targets) == 2
    book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="column XFD and row 1,048,576"):
        load(write(written(book.save)))


def test_a_workbook_that_unpacks_too_far_is_refused(write, monkeypatch):
    content = workbook(a=ROWS)
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", len(content))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load(write(content))
