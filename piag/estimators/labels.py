"""The labels of a table's rows: y, or a formula's response. They keep the user's own type."""

from dataclasses import dataclass
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import column_or_1d

from piag.estimators.frames import arrow_column
from piag_core.arrays import Mask
from piag_core.data.formula.expression import Expression
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.errors import InputError


@dataclass(frozen=True, eq=False)
class GivenLabels:
    """One for each row, though some may be missing."""

    values: NDArray[Any]
    gaps: Mask

    @classmethod
    def of(cls, y: Any, frame: nw.DataFrame[Any], options: ReadOptions) -> Self:
        response = options.formula and options.formula.response
        if y is None and not response:
            raise InputError("y should be a 1d array of labels, unless a formula has a response")
        values = column_or_1d(
            _response(frame, response) if y is None and response else y, warn=True
        )
        if len(values) != len(frame):
            raise InputError(f"y has {len(values):,} rows, and X has {len(frame):,}")
        gaps = np.array(arrow_column(values, "y").is_null(), np.bool_)
        if options.missing_markers and values.dtype.kind in "OU":
            gaps[~gaps] = np.isin(values[~gaps].astype(str), options.missing_markers)
        return cls(values, gaps)

    def at(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Those of rows that have one. Gaps may have made objects of booleans or of numbers."""
        values: NDArray[Any] = self.values[rows]
        if values.dtype == object:
            values = arrow_column(values, "y").to_numpy(zero_copy_only=False)
        return values


def _response(frame: nw.DataFrame[Any], response: Expression) -> Any:
    names = {name_key(str(name)): name for name in frame.columns}
    for name in response.columns:
        if name_key(name) not in names:
            raise InputError(
                f"X has no column {quote(name)} for the formula's response, and there is no y; "
                f"its columns are {quote_some(list(map(str, frame.columns)))}"
            )
    columns = {name: frame.get_column(names[name_key(name)]) for name in response.columns}
    if response.is_column:
        return columns[response.column].to_native()
    try:
        numbers = {name: np.asarray(each.to_numpy(), np.float64) for name, each in columns.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"the formula's response {response} needs numbers: {error}") from None
    return response.evaluate(numbers, lambda row: f"row {row}")
