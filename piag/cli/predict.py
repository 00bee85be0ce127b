"""`piag predict`: a model's predictions for a file, and their quality if it has labels."""

import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from piag.cli.export import write_csv, write_json
from piag.cli.job import writable_file
from piag.cli.options import command_from
from piag.cli.summary import print_figures
from piag_core.arrays import Mask
from piag_core.data.labels import spell
from piag_core.data.options import ReadOptions
from piag_core.data.prediction import PredictionRows, read_for_prediction
from piag_core.data.sources import expand
from piag_core.errors import InputError
from piag_core.files import atomic_write
from piag_core.model import Model, as_fitted, load_model
from piag_core.model.fitted import WITH_PROBABILITIES
from piag_core.model.links import log_probabilities
from piag_core.model.quality import (
    UNKNOWN,
    class_positions,
    classification_quality,
    regression_quality,
    unknown_label_warnings,
)

logger = logging.getLogger(__name__)

_ROWS_ON_A_TERMINAL = 10
_BLOCK_ROWS = 65_536


@command_from(reading=ReadOptions)
@click.argument("model_file", metavar="MODEL", type=click.Path(path_type=Path))
@click.argument("files", metavar="DATA...", nargs=-1, required=True)
@click.option("--probabilities", is_flag=True, help="Add a column for each class's probability.")
@click.option("--scores", is_flag=True, help="Add the linear scores a·x + b.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write the predictions to this CSV file, and not to standard output.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    model_file: Path,
    files: Sequence[str],
    probabilities: bool,
    scores: bool,
    out: Path | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Predict each row of DATA, and report the accuracy or the error if it has labels.

    The label, weight and offset columns, and what becomes of missing values, are as in the fit
    unless you name others.
    """
    model, paths = load_model(model_file), expand(files)
    _check_request(model, probabilities, out, [model_file, *map(Path, paths)])
    given = [name for name, value in click.get_current_context().params.items() if value]
    rows = read_for_prediction(paths, model.fit.schema, as_fitted(reading, model.fit, given))
    for warning in rows.warnings:
        logger.warning("%s", warning)
    linear = model.decision_function(rows.features, offset=rows.offsets)
    report = {"rows": len(linear), **_quality(model, rows, linear)}
    columns = {"prediction": model.predict_from_scores(linear)}
    if probabilities:
        columns |= _by_class("probability", model, np.exp(log_probabilities(linear)))
    if scores:
        columns |= {"score": linear} if linear.ndim == 1 else _by_class("score", model, linear)
    _emit(_Predictions(columns, rows.kept), report, out, as_json)


@dataclass(frozen=True)
class _Predictions:
    columns: dict[str, NDArray[Any]]
    kept: Mask | None

    def rows(self) -> Iterator[tuple[object, ...]]:
        """One for each row of the data, so that the two line up. A dropped row's is empty."""
        predicted, empty = self._predicted(), (None,) * len(self.columns)
        if self.kept is None:
            return predicted
        return (next(predicted) if kept else empty for kept in self.kept)

    def _predicted(self) -> Iterator[tuple[object, ...]]:
        for start in range(0, len(self.columns["prediction"]), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            yield from zip(*(each[block].tolist() for each in self.columns.values()), strict=True)


def _check_request(model: Model, probabilities: bool, out: Path | None, inputs: list[Path]) -> None:
    fit = model.fit
    if fit.schema.kind == "custom":
        raise InputError("the model of a custom problem cannot predict; `piag show` prints its x")
    if probabilities and not model.has_probabilities:
        raise InputError(
            f"the {fit.spec.loss} loss gives no probabilities; only {WITH_PROBABILITIES} do"
        )
    if out is not None and out.resolve() in (path.resolve() for path in inputs):
        raise InputError(f"the predictions would replace {out}; name another file with --out")
    if fit.outcome.status != "converged":
        logger.warning("the model's fit did not converge: %s", fit.outcome.message)


def _quality(model: Model, rows: PredictionRows, scores: NDArray[np.float64]) -> dict[str, float]:
    weights = np.ones(len(scores)) if rows.weights is None else rows.weights
    if rows.labels is None or not weights.any():
        return {}
    if not (classes := model.fit.schema.classes):
        return regression_quality(scores, rows.labels, weights, model.fit.spec.loss_function)
    distinct, row_labels = np.unique(rows.labels, return_inverse=True)
    for warning in unknown_label_warnings(distinct.tolist(), classes):
        logger.warning("%s", warning)
    positions = class_positions(distinct.tolist(), classes)[row_labels]
    if (positions == UNKNOWN).all():
        return {}
    return classification_quality(scores, positions, weights, model.has_probabilities)


def _by_class(name: str, model: Model, matrix: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    classes = map(spell, model.fit.schema.classes)
    return {f"{name}_{label}": column for label, column in zip(classes, matrix.T, strict=True)}


def _emit(
    predictions: _Predictions, report: dict[str, float], out: Path | None, as_json: bool
) -> None:
    """Standard output gets the JSON object, else the predictions, else the report."""
    header, stdout = list(predictions.columns), sys.stdout.buffer
    if out is not None and (target := writable_file(out, "--out")):
        with atomic_write(target) as file:
            write_csv(file, header, predictions.rows())
    if as_json:
        if out is not None:
            write_json(stdout, report | {"out": click.format_filename(out)})
        else:
            columns = zip(header, zip(*predictions.rows(), strict=True), strict=True)
            write_json(stdout, report | dict(columns))
        return
    if out is None:
        rows = predictions.rows()
        write_csv(stdout, header, islice(rows, _ROWS_ON_A_TERMINAL if stdout.isatty() else None))
        if next(rows, None):
            click.echo("...and so on; use --out FILE for every row\n")
    print_figures(report, err=out is None)
