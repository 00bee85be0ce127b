import csv
import gzip
import io
import random

import pytest

from piag_core.errors import InputError
from tests.piag_core.data.loading import load

HEADER = "size,town,price,sold\n"
BODY = "1,Malmö,1200.5,yes\n2,Lund,-0.25,no\n3,Malmö,7,no\n"
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [[1, 0, 1, 1200.5, 1], [2, 1, 0, -0.25, -1], [3, 0, 1, 7, -1]]
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "compressed": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN,
    "decimal commas and thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted decimal commas": CLEAN.replace("1200.5", '"1200,5"').replace("-0.25", '"-0,25"'),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": " " + CLEAN.replace(",", "   ").replace("\n", " \n "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "no last newline": CLEAN.rstrip(),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quotes after spaces": CLEAN.replace("Lund", ' "Lund"'),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "title": "Sales, 2024\n\n" + CLEAN,
    "padded title": "Sales,,,\n,,,\n" + CLEAN,
    "comment": "# exported\n# " + CLEAN,
    "delimiter at line ends": CLEAN.replace("\n", ",\n"),
    "delimiter at row ends": HEADER + BODY.replace("\n", ",\n"),
    "unnamed index": "," + HEADER + "".join(f"{n},{r}\n" for n, r in enumerate(BODY.split())),
    "no header": BODY,
    "no header and a delimiter at line ends": BODY.replace("\n", ",\n"),
    "no header and decimal commas": EUROPEAN.partition("\n")[2],
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("parts", [1, 4])
def test_a_table_reads_alike_however_it_was_saved(write, form, parts):
    loaded = load(write(SAVED[form], ".csv"), parts=parts)
    assert loaded.rows == ROWS
    assert loaded.schema.columns[1].levels == ("Lund", "Malmö")
    assert loaded.schema.columns[0].name == ("column1" if "no header" in form else "size")


@pytest.mark.parametrize(
    ("form", "warning"),
    [("code page", "cp1252"), ("title", "'Sales' was skipped"), ("unnamed index", "no name")],
)
def test_a_guess_is_pointed_out(write, form, warning):
    (given,) = load(write(SAVED[form], ".csv")).warnings
    assert warning in given


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a,b\nx,yes\nz,no\n", ["a"]),
        ("x,yes\nz,no\nx,no\n", ["column1"]),
        ("?,1\n2,0\n", ["column1"]),
        ("0,1,2,3,y\n5,5,5,5,0\n6,6,6,6,1\n", ["0", "1", "2", "3"]),
        ('a,"b\nc",2020,y\n5,5,5,0\n6,6,6,1\n', ["a", "b c", "2020"]),
    ],
)
def test_a_header_is_told_from_a_first_row(write, text, names):
    schema = load(write(text, ".csv"), missing="impute").schema
    assert [column.name for column in schema.columns] == names


@pytest.mark.parametrize(
    ("text", "message", "remedy", "first_row"),
    [
        ("a;y\n1,234;0\n5;1\n", r"line 2: '1,234' .*--decimal", {"decimal": ","}, [1.234]),
        ("a;y\n1.234;0\n5;1\n", r"line 2: '1.234' .*--decimal", {"decimal": ","}, [1234]),
        ("a,1,2\n3,4,0\n5,6,1\n", "line 1: .*--header or --no-header", {"header": True}, [3, 4]),
        ("a:y\n3:0\n5:1\n", "--delimiter|--label", {"delimiter": ":"}, [3]),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(
    write, text, message, remedy, first_row
):
    path = write(text, ".csv")
    with pytest.raises(InputError, match=message):
        load(path)
    assert load(path, **remedy).features[0].tolist() == first_row


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("4,Lund,1", "expected 4 cells and found 3"),
        ("4,Lund,1,5,no", "expected 4 cells and found 5"),
        ('4,Lund,1,"no', "a quote opens in this row and does not close"),
        ("4,Lund,,no", "the column 'price' has a missing value.*--missing drop"),
        ("4,Lund,inf,no", "the column 'price' holds an infinite value"),
        ("4,Lund,free,no", "the column 'price' holds the word 'free'.*--categorical"),
        ("4,Lund,$5,no", "the column 'price' holds '\\$5', which is not a plain number"),
    ],
)
@pytest.mark.parametrize("parts", [1, 3])
def test_a_bad_row_is_refused_with_its_line_in_the_file(write, small_blocks, row, cause, parts):
    text = "Title\n" + HEADER + (BODY + '\n,,,\n \n5,"Two\nlines",1,no\n') * 10 + row + "\n" + BODY
    with pytest.raises(InputError, match=rf"file1\.csv, line 83: {cause}"):
        load(write(text, ".csv"), parts=parts)


def test_a_header_that_is_too_short_is_refused(write):
    with pytest.raises(InputError, match="line 1: the header names 3 columns"):
        load(write("size,town,sold\n" + BODY, ".csv"))


def test_a_quote_inside_a_cell_is_text(write):
    schema = load(write('a,y\n5" disk,0\ntape,1\n', ".csv"), parts=2).schema
    assert schema.columns[0].levels == ('5" disk', "tape")


@pytest.mark.parametrize("seed", range(15))
def test_what_pythons_csv_module_writes_is_read_back_in_any_split(write, small_blocks, seed):
    rng = random.Random(seed)
    words = ["a" + "".join(rng.choices('b ,;\t"\né', k=4)) + "z" for _ in range(5)]
    rows = [(number, rng.choice(words), rng.gauss(0, 1)) for number in range(40)]
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows([("n", "word", "y"), *rows])
    loaded = load(write(text.getvalue(), ".csv"), target="real", parts=rng.randint(1, 5))
    levels = loaded.schema.columns[1].levels
    assert [(n, levels[coded.index(1)], y) for n, *coded, y in loaded.rows] == rows
