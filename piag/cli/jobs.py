"""`piag jobs`: a standing cluster's history and queue."""

import json
import time
from dataclasses import asdict, dataclass

import click

from master_service.status import JobSummary
from piag.cli.logs import printable
from piag.cli.options import command_from
from piag.cli.summary import finite
from piag.remote.client import Client
from piag_core.options import option
from piag_core.wire.options import OperatorOptions

_SELF_EVIDENT = ("converged", "scored", "running", "cancelled")
"""The states whose message adds nothing to a list."""


@dataclass(frozen=True)
class _Output:
    json: bool = option(False, "Print a JSON list, with an object for each job.")


@command_from(output=_Output, connection=OperatorOptions)
def command(output: _Output, connection: OperatorOptions) -> None:
    """List the jobs of `piag serve`, oldest first."""
    jobs = Client(connection).jobs()
    if output.json:
        click.echo(json.dumps(finite([asdict(job) for job in jobs])))
        return
    width = max([len("job"), *(len(job.id) for job in jobs)])
    click.echo(
        f"{'job':{width}}  {'state':10} {'submitted':12} {'time':>9} {'objective':>13}  options"
    )
    for job in jobs:
        click.echo(printable(f"{job.id:{width}}  {_cells(job)}".rstrip()))
        if job.state not in _SELF_EVIDENT:
            click.echo(printable(f"{'':{width}}  {job.message}"))


def _cells(job: JobSummary) -> str:
    submitted = time.strftime("%b %d %H:%M", time.localtime(job.submitted_at))
    objective = "" if job.objective is None else f"{job.objective:.7g}"
    return f"{job.state:10} {submitted:12} {job.seconds:7.1f} s {objective:>13}  {job.command}"
