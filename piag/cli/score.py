"""`piag score`: the figures of `piag predict`, on the rows of a standing cluster."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import click

from master_service.cluster.order import Order
from piag.cli.options import command_from
from piag.cli.submission import Patience, ShardChoice, see_through
from piag.cli.summary import finite, print_figures
from piag.remote.client import Client
from piag_core.data.options import ReadOptions
from piag_core.job.spec import JobSpec
from piag_core.model import load_model
from piag_core.model.reading import as_fitted
from piag_core.wire.options import OperatorOptions

log = logging.getLogger(__name__)


@command_from(connection=OperatorOptions, data=ShardChoice, reading=ReadOptions, waiting=Patience)
@click.argument("model_file", metavar="MODEL", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    model_file: Path,
    as_json: bool,
    connection: OperatorOptions,
    data: ShardChoice,
    reading: ReadOptions,
    waiting: Patience,
) -> None:
    """Report a model's accuracy or error on a cluster's rows. Only sums leave the workers.

    \b
      piag score model.json --master 127.0.0.1:50051 --dataset test
    """
    fit = replace(load_model(model_file).fit, path=())
    given = [name for name, flag in click.get_current_context().params.items() if flag]
    spec = JobSpec(reading=as_fitted(reading, fit, given))
    order = Order(spec, data.dataset, data.only, scored=fit)
    scores = see_through(Client(connection), order, waiting).read_scores()
    for warning in scores.warnings:
        log.warning("%s", warning)
    figures = {"rows": scores.rows, **scores.figures}
    if as_json:
        click.echo(json.dumps(finite(figures)))
    else:
        print_figures(figures)
