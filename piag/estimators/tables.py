"""An estimator's X as a table, which is coded by the same code as a file."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from piag.estimators.frames import arrow, column_kinds
from piag.estimators.labels import GivenLabels
from piag.estimators.shards import per_row, row_weights
from piag_core.arrays import Mask, Vector
from piag_core.data.labels import labels_of_array
from piag_core.data.levels import one_spelling
from piag_core.data.options import ReadOptions
from piag_core.data.slices import WHOLE
from piag_core.data.spelling import name_key, quote
from piag_core.data.tables.rows import TableRows
from piag_core.errors import InputError

_LABEL, _WEIGHT, _OFFSET = "(y)", "(sample_weight)", "(offset)"
"""The columns that the other arguments of `fit` become."""


class Table:
    """X, and beside it the labels, weights and offsets, which lose the rows that X loses."""

    def __init__(
        self, frame: nw.DataFrame[Any], options: ReadOptions, y: Any, weights: Any, offset: Any
    ) -> None:
        """`offset` may name a column. Without `y`, the labels are the formula's response."""
        arrow()
        from piag_core.data.frame import Frame

        response = options.formula and options.formula.response
        if y is not None and response and not response.is_column:
            raise InputError(f"the formula computes its response, {response}, so leave out y")
        self._labels = GivenLabels.of(y, frame, options)
        options = _with_plain_booleans(options, frame)
        if isinstance(offset, str):
            options, offset = replace(options, offset=offset), None
        self.options = options
        """They name no column but those of X."""
        # The reader need only see which labels are missing; `code_labels` brings the others.
        marks = np.where(self._labels.gaps, np.nan, 0.0)
        extras: dict[str, Vector] = {}
        if not response:
            options, extras[_LABEL] = replace(options, label=_LABEL), marks
        elif response.is_column:
            extras[response.column] = marks
        if (column := row_weights(weights, len(frame), allow_gaps=True)) is not None:
            options, extras[_WEIGHT] = replace(options, weight=_WEIGHT), column
        if (column := per_row("offset", offset, len(frame), allow_gaps=True)) is not None:
            options, extras[_OFFSET] = replace(options, offset=_OFFSET), column
        self.rows = TableRows([Frame(frame.to_native(), extras)], options, WHOLE)
        self.kept: Mask = self.rows.grid.kept.copy()
        """For each row of X, whether it is fitted."""

    def code_labels(self, encode: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
        """Give the rows their labels, as `encode` makes them. Returns one for each row of X."""
        kept = self.kept
        if not kept.any():
            raise InputError("; ".join(["X has no rows to fit", *self.rows.reading_warnings]))
        # A row that is left out borrows a label, so that an error counts the rows as X does.
        sources = np.where(kept, np.arange(len(kept)), np.flatnonzero(kept)[-1])
        labels = encode(self._labels.at(sources))
        values, words = labels_of_array(labels[kept])
        for word, meant in one_spelling(words).items():
            if word != meant:
                raise InputError(
                    f"y holds {quote(word)}, which a table reads as {quote(meant)} beside the "
                    "other labels; write the labels one way"
                )
        self.rows.labels = replace(self.rows.labels, values=values, words=words, hint="")
        return labels


def _with_plain_booleans(options: ReadOptions, frame: nw.DataFrame[Any]) -> ReadOptions:
    """Without words beside it a boolean is 0 or 1, as in a matrix, whatever the options are."""
    formula, unused, as_levels = options.formula, [*options.ignore], [*options.categorical]
    if formula:
        unused += formula.response.columns if formula.response else ()
        as_levels += [x.expression.column for x in formula.terms.variables() if x.categorical]
    left_out, coded = set(map(name_key, unused)), set(map(name_key, [*as_levels, *options.numeric]))
    kinds = {x: kind for x, kind in column_kinds(frame).items() if name_key(x) not in left_out}
    if "words" in kinds.values():
        return options
    booleans = [x for x, kind in kinds.items() if kind == "boolean" and name_key(x) not in coded]
    return replace(options, numeric=(*options.numeric, *booleans))
