"""The quick ways through a block give what the careful ones do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from piag_core.data.csv import records
from piag_core.errors import InputError
from tests.piag_core.data.loading import load


@settings(max_examples=500)
@given(st.text('",\na', max_size=14), st.integers(0, 14))
def test_counting_quotes_finds_the_record_end_that_parsing_does(text, stop):
    text, stop = text.encode(), min(stop, len(text))
    parsed = records._whole_records(",").match(text, 0, stop).end()
    assert records.last_record_end(text, stop, ",") == parsed


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("cell", "value"),
    [(" 2,5 ", 2.5), ("1.000", 1000), ("1 000,5", 1000.5), ("−3", -3), ("n/A", None), ("NA", None)],
)
def test_an_odd_cell_far_down_a_column_of_plain_numbers_is_read_as_at_its_top(write, cell, value):
    text = "x;y\n" + "0,5;1\n" * 300 + f"{cell};2\n;\n" + "0,5;1\n" * 300
    loaded = load(write(text, ".csv"), target="real", missing="drop")
    assert loaded.features[loaded.targets == 2].ravel().tolist() == ([value] if value else [])
    assert np.count_nonzero(loaded.targets == 1) == 600
    assert loaded.warnings == ([] if value else ["1 of 601 rows were left out for a missing value"])


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("cell", ["0x10", "1_000", "1d5", "inf"])
def test_what_is_no_number_is_refused_far_down_too(write, cell):
    with pytest.raises(InputError, match="line 302: the column 'x'"):
        load(write("x,y\n" + "1,1\n" * 300 + f"{cell},2\n", ".csv"), target="real")
