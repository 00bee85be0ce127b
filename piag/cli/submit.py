"""`piag submit`: a job for a standing cluster."""

import json
import sys
from dataclasses import dataclass, replace

import click

from master_service.status import EXIT_CODES
from piag.cli.job import OutputOptions, StartOptions, report, writable_file
from piag.cli.logs import LogOptions, start_logging
from piag.cli.options import command_from
from piag.cli.submission import Patience, ShardChoice, order_from, see_through
from piag.remote.client import Client
from piag_core.errors import InputError
from piag_core.files import atomic_write
from piag_core.job.spec import JobSpec
from piag_core.model import Model
from piag_core.options import option
from piag_core.trace import require_replaceable
from piag_core.wire.options import OperatorOptions


@dataclass(frozen=True)
class _Waiting(Patience):
    detach: bool = option(False, "Print the job's id and return; `piag status --job` follows it.")


@command_from(
    connection=OperatorOptions,
    data=ShardChoice,
    model=JobSpec,
    start=StartOptions,
    output=OutputOptions,
    waiting=_Waiting,
    logging=LogOptions,
)
def command(
    connection: OperatorOptions,
    data: ShardChoice,
    model: JobSpec,
    start: StartOptions,
    output: OutputOptions,
    waiting: _Waiting,
    logging: LogOptions,
) -> None:
    """Fit a model on the cluster of `piag serve`, and write it here. Ctrl-C cancels the job.

    \b
      piag submit --master 127.0.0.1:50051 --l1 1e-4 --l2 1e-4
      piag submit --only eu,us --cv 5 --detach
    """
    start_logging(logging.log_level or "warning")
    if start.problem is not None:
        raise InputError("a submitted job can name no code; run a --problem with `piag master`")
    order, client = order_from(model, start, data), Client(connection)
    if waiting.detach:
        if output.trace or output.plot:
            raise InputError("--detach writes no file, so it takes neither --trace nor --plot")
        job_id = client.submit(order)
        click.echo(json.dumps({"id": job_id}) if output.json else job_id)
        return
    output.check(model)
    if output.trace is not None:
        require_replaceable(output.trace)
    ending = see_through(client, replace(order, trace=output.trace is not None), waiting)
    for path, document in ((output.out, ending.model), (output.trace, ending.trace)):
        if path and document and (target := writable_file(path, "the file")):
            with atomic_write(target) as file:
                file.write(document)
    report(Model.from_bytes(ending.model).fit, ending.status.costs, output, ending.status.job_id)
    sys.exit(EXIT_CODES[ending.status.state])
