import numpy as np
import pandas as pd
import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.sources import read_rows
from worker_service.policy.read_rows import cell_breaches
from worker_service.policy.rules import STRICT

ROW = np.arange(60)


def breaches(tmp_path, columns, **options):
    pd.DataFrame(columns | {"y": ROW % 2}).to_parquet(tmp_path / "rows.parquet")
    rows = read_rows([tmp_path / "rows.parquet"], ReadOptions(**options))
    return len(list(cell_breaches(rows, STRICT)))


@pytest.mark.parametrize(("rows", "expected"), [(2, 1), (3, 0)])
def test_an_element_of_a_list_may_not_set_a_few_rows_apart(tmp_path, rows, expected):
    assert breaches(tmp_path, {"v": list(np.c_[ROW, rows > ROW])}) == expected


@pytest.mark.parametrize(("rows", "expected"), [(1, 1), (20, 0)])
def test_a_weighted_mean_may_not_rest_on_a_few_of_the_rows_with_a_value(tmp_path, rows, expected):
    columns = {"dose": np.where(ROW < 30, ROW, np.nan), "w": 1.0 * ((rows > ROW) | (ROW >= 30))}
    assert breaches(tmp_path, columns, weight="w", missing="impute") == expected
