"""Writing into a fit what its job never saw, so that its file reads the user's own tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag.dask.dispatch import is_dask
from piag.estimators.frames import name_as_text
from piag_core.data.schema import EDITION, ColumnCoding
from piag_core.data.spelling import name_key
from piag_core.job.result import Fit
from piag_core.model.reading import UNNAMED_OFFSET


def with_columns(fit: Fit, names: Sequence[str]) -> Fit:
    """The fit of a matrix as that of a table, if its columns had names."""
    if not names:
        return fit
    columns = tuple(map(ColumnCoding, names))
    return replace(fit, schema=replace(fit.schema, kind="table", columns=columns, edition=EDITION))


def with_label(fit: Fit, y: Any, classes: NDArray[Any] | None) -> Fit:
    """With the type of the labels, and the name of their column unless a feature has it."""
    schema, formula = fit.schema, fit.spec.reading.formula
    if classes is not None:
        schema = replace(schema, label_type=_label_type(classes.tolist()))
    if schema.kind == "table" and not (formula and formula.response):
        # A Dask array's name is that of its tasks.
        name = None if is_dask(y) and hasattr(y, "chunks") else getattr(y, "name", None)
        name = name_as_text(name) or None
        if name and name_key(name) in {name_key(column.name) for column in schema.columns}:
            name = None
        schema = replace(schema, label_name=name)
    return replace(fit, schema=schema)


def with_offset(fit: Fit, offset: Any) -> Fit:
    """Note that predictions need an offset, if the fit was given one as numbers.

    A series' name is no guide to its column: `np.log(frame.exposure)` is still named `exposure`.
    """
    if offset is None or isinstance(offset, str):
        return fit
    is_idle = fit.spec.loss_function.cancels_offsets or not (
        is_dask(offset) or np.any(np.asarray(offset))
    )
    reading = replace(fit.spec.reading, offset=None if is_idle else UNNAMED_OFFSET)
    return replace(fit, spec=replace(fit.spec, reading=reading))


def _label_type(classes: list[Any]) -> str:
    """What the stored classes, which are floats or text, do not show of themselves."""
    if all(isinstance(label, bool) for label in classes):
        return "boolean"
    if all(isinstance(label, float) for label in classes):
        return "float"
    is_too_large = all(isinstance(label, int) for label in classes) and any(
        float(label) != label for label in classes
    )
    return "integer" if is_too_large else ""
