import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from piag_core import limits
from piag_core.errors import InputError
from tests.piag_core.data.loading import load
from tests.piag_core.data.packing import arrow_ipc, parquet, table, written

FRAME = table(12, width=1).assign(
    code=pd.Categorical(["01", "02", "NA"] * 4), flag=[True, False] * 6, y=["no", "yes", "no"] * 4
)
FORMS = {
    "pandas": written(FRAME.to_feather, chunksize=5),
    "zstd": arrow_ipc(FRAME, compression="zstd"),
    "stream": arrow_ipc(FRAME, pa.ipc.new_stream),
    "polars": written(pl.from_pandas(FRAME).write_ipc),
    "polars stream": written(pl.from_pandas(FRAME).write_ipc_stream),
}


@pytest.mark.parametrize("parts", [1, 5])
@pytest.mark.parametrize("form", FORMS)
def test_feather_gives_the_same_rows_as_parquet(write, small_blocks, form, parts):
    loaded = load(write(FORMS[form]), parts=parts, label="y")
    expected = load(write(parquet(FRAME)), label="y")
    assert loaded.schema.columns[1].levels == ("01", "02", "NA")
    assert loaded.schema.feature_names() == expected.schema.feature_names()
    assert loaded.rows == expected.rows


def test_a_missing_value_names_its_row(write):
    frame = table(12)
    frame.loc[7, "x2"] = None
    with pytest.raises(InputError, match="row 8: the column 'x2' has a missing value"):
        load(write(arrow_ipc(frame)), target="real", parts=2)


@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream])
def test_a_cut_off_file_is_refused(write, new):
    whole = arrow_ipc(table(12), new)
    # Cut at the end of a batch, a stream would look whole.
    for length in random.Random(0).sample(range(9, len(whole) - 9, 8), 20):
        with pytest.raises(InputError, match="cut off or damaged"):
            load(write(whole[:length]), target="real")


def test_a_file_that_unpacks_too_far_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 10**6)
    zeros = pd.DataFrame(np.zeros((200_000, 2)), columns=["x", "y"])
    with pytest.raises(InputError, match="500 times"):
        load(write(arrow_ipc(zeros, compression="zstd")), target="real")
