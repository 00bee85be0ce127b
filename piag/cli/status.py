"""`piag status`: a client of the master's OperatorService."""

import json
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import click

from master_service.status import CURRENT, EXIT_CODES, JOB_ID, JobStatus
from piag.cli.job import writable_file
from piag.cli.options import command_from
from piag.cli.progress import status_lines
from piag.cli.submission import Patience
from piag.cli.summary import finite
from piag.remote.client import Client, patiently
from piag_core.errors import PiagError
from piag_core.model import Model
from piag_core.options import option
from piag_core.wire.options import DialOptions, OperatorOptions

_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class _Query:
    job: str | None = option(
        None,
        "A cluster's job, by id or number. Default: the running, else the newest.",
        metavar="ID",
    )
    json: bool = option(False, "Print the status as one JSON object.")
    wait: bool = option(False, "Wait for the end of the job, and exit with its code.")
    save_model: Path | None = option(None, "Fetch the model of a job that has ended.")


@command_from(query=_Query, connection=OperatorOptions, waiting=Patience)
def command(query: _Query, connection: OperatorOptions, waiting: Patience) -> None:
    """Ask a master how a job is doing. `piag master` outlasts its job only with --keep-serving.

    \b
      piag status --master 127.0.0.1:50051 --wait --save-model model.json
    """
    target = query.save_model and writable_file(query.save_model, "--save-model")
    client = Client(connection)
    status, document = client.status(query.job or CURRENT), None
    # The master of one job that has gone may well have ended, and is not waited for.
    is_standing = status.state == "idle" or JOB_ID.fullmatch(status.job_id)
    patience = waiting.deadline if is_standing else 0.0
    # Without an id, from a master of the first release or before any job, one can only ask again.
    while query.wait and not status.job_id and status.state not in EXIT_CODES:
        time.sleep(_POLL_SECONDS)
        status = patiently(client.status, patience)
    if query.wait and status.job_id:
        ending = client.wait(status.job_id, with_results=bool(target), patience=patience)
        status, document = ending.status, ending.model
    click.echo(
        json.dumps(finite(asdict(status))) if query.json else "\n".join(status_lines(status))
    )
    if target:
        if document == b"":
            raise PiagError(f"there is no model: the job's state is {status.state}")
        (Model.from_bytes(document) if document else client.model(status.job_id)).save(target)
    sys.exit((status.exit_code or EXIT_CODES[status.state]) if query.wait else 0)


def fetch_status(options: DialOptions) -> JobStatus:
    return Client(options).status()


def fetch_model(options: DialOptions) -> Model:
    return Client(options).model()
