"""`piag predict`: a model's predictions for a file, and their quality if it has labels."""

import logging
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from piag.cli.export import write_csv, write_json, write_json_columns
from piag.cli.job import writable_file
from piag.cli.options import command_from
from piag.cli.summary import print_figures
from piag_core.data.labels import spell
from piag_core.data.options import ReadOptions
from piag_core.data.prediction import PredictionRows, PredictionStream
from piag_core.data.slices import row_slices
from piag_core.data.sources import expand
from piag_core.errors import InputError
from piag_core.files import atomic_write
from piag_core.model import Model, as_fitted, load_model
from piag_core.model.fitted import WITH_PROBABILITIES
from piag_core.model.links import log_probabilities
from piag_core.model.running_quality import RunningQuality

logger = logging.getLogger(__name__)

_ROWS_ON_A_TERMINAL = 10
_BLOCK_CELLS = 2**20
"""Read at a time, or as many as the model has coefficients, which each block goes through."""
_LISTED_CELLS = 2**16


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
    stream = PredictionStream.of(paths, model.fit.schema, as_fitted(reading, model.fit, given))
    with RunningQuality(model) as quality:
        _emit(_Predictions(model, stream, quality, probabilities, scores), out, as_json)


class _Predictions:
    def __init__(
        self,
        model: Model,
        stream: PredictionStream,
        quality: RunningQuality,
        probabilities: bool,
        scores: bool,
    ) -> None:
        self._model, self._stream, self._quality = model, stream, quality
        self._probabilities, self._scores = probabilities, scores
        self._n_rows = 0
        schema = model.fit.schema
        one_row = np.zeros((1, schema.n_outputs) if schema.target == "classes" else 1)
        self.header = list(self._columns(one_row))

    def rows(self) -> Iterator[tuple[object, ...]]:
        """One for each row of the data, so that the two line up. A dropped row's is empty."""
        schema, empty = self._model.fit.schema, (None,) * len(self.header)
        owed = 0  # Held back, since data without any row to predict gets only an error.
        for block in self._stream.blocks(max(_BLOCK_CELLS / schema.n_outputs, schema.n_features)):
            if not block.features.shape[0]:
                owed += 0 if block.kept is None else len(block.kept)
                continue
            predicted = self._predicted(block)
            yield from repeat(empty, owed)
            owed = 0
            if block.kept is None:
                yield from predicted
            else:
                yield from (next(predicted) if kept else empty for kept in block.kept.tolist())
        if not self._n_rows:
            raise self._stream.no_rows()
        yield from repeat(empty, owed)

    def report(self) -> dict[str, float]:
        """Once `rows` has run out. It logs the warnings too."""
        for warning in (*self._stream.warnings, *self._quality.warnings()):
            logger.warning("%s", warning)
        return {"rows": self._n_rows, **self._quality.figures()}

    def _predicted(self, block: PredictionRows) -> Iterator[tuple[object, ...]]:
        linear = self._model.decision_function(block.features, offset=block.offsets)
        self._n_rows += len(linear)
        scored = linear if block.labelled is None else linear[block.labelled]
        self._quality.add(scored, block.labels, block.weights)
        return chain.from_iterable(
            zip(*(each.tolist() for each in self._columns(linear[rows]).values()), strict=True)
            for rows in row_slices(len(linear), len(self.header), cells=_LISTED_CELLS)
        )

    def _columns(self, linear: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
        model = self._model
        columns = {"prediction": model.predict_from_scores(linear)}
        if self._probabilities:
            columns |= _by_class("probability", model, np.exp(log_probabilities(linear)))
        if self._scores:
            columns |= {"score": linear} if linear.ndim == 1 else _by_class("score", model, linear)
        return columns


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


def _by_class(name: str, model: Model, matrix: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    classes = map(spell, model.fit.schema.classes)
    return {f"{name}_{label}": column for label, column in zip(classes, matrix.T, strict=True)}


def _emit(predictions: _Predictions, out: Path | None, as_json: bool) -> None:
    """Standard output gets the JSON object, else the predictions, else the report."""
    header, stdout, rows = predictions.header, sys.stdout.buffer, predictions.rows()
    # Nothing is written until the first block has been read, which is all of most files.
    rows = chain([next(rows)], rows)
    if out is not None and (target := writable_file(out, "--out")):
        with atomic_write(target) as file:
            write_csv(file, header, rows)
    elif out is None and as_json:
        write_json_columns(stdout, header, rows, predictions.report)
        return
    elif out is None:
        write_csv(stdout, header, islice(rows, _ROWS_ON_A_TERMINAL if stdout.isatty() else None))
        if next(rows, None):
            click.echo("...and so on; use --out FILE for every row\n")
    deque(rows, maxlen=0)  # The report is of every row.
    if out is not None and as_json:
        write_json(stdout, predictions.report() | {"out": click.format_filename(out)})
    else:
        print_figures(predictions.report(), err=out is None)
