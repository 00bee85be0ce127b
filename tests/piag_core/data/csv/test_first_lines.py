"""Headers and row names as pandas and R write them."""

import pytest

from tests.piag_core.data.loading import load


def regression(path, **options):
    return load(path, target="real", **options)


@pytest.mark.parametrize(
    "text",
    [
        '"x" "y"\n"1" 5 1\n"2" 6 0\n',
        '"x","y"\n"Mazda RX4",5,1\n"Datsun 710",6,0\n',
        "x\ty\n3\t5\t1\n17\t6\t0\n",
    ],
)
def test_rs_row_names_have_no_cell_in_the_header(write, text):
    loaded = regression(write(text, ".txt"))
    assert (loaded.schema.feature_names(), loaded.rows) == (["x"], [[5, 1], [6, 0]])
    assert "the first is its name" in loaded.warnings[0]


@pytest.mark.parametrize("name", ["rownames", "row.names", "Unnamed: 0", "...1"])
def test_a_column_of_row_numbers_gets_a_warning(write, name):
    text = f"{name},dose,y\n" + "".join(f"{n},{n % 2},1\n" for n in range(12))
    assert "looks like an id" in regression(write(text, ".csv"), parts=3).warnings[0]


@pytest.mark.parametrize("header", ["0,1,2", "0,1,0"])
def test_pandas_column_numbers_above_floats_are_a_header(write, header):
    loaded = regression(write(f"{header}\n1.0,1.0,11.0\n2.0,0.5,12.0\n", ".csv"))
    assert loaded.rows == [[1, 1, 11], [2, 0.5, 12]]


def test_above_whole_numbers_they_may_be_a_row_and_get_a_warning(write):
    path = write("0,1,2\n1,1,11\n2,0,12\n", ".csv")
    assert len(regression(path).rows) == 3
    assert "was read as a row" in regression(path).warnings[0]
    assert regression(path, header=False).warnings == []
    assert len(regression(path, header=True).rows) == 2
