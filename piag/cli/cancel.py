"""`piag cancel`: stop a standing cluster's job."""

import click

from piag.cli.logs import printable
from piag.cli.options import command_from
from piag.remote.client import Client
from piag_core.wire.options import OperatorOptions


@command_from(connection=OperatorOptions)
@click.argument("job", metavar="ID")
def command(job: str, connection: OperatorOptions) -> None:
    """Take a job out of the queue, or stop it. One that has run keeps its best model so far.

    ID is a job's id, or the number that starts it.
    """
    client = Client(connection)
    status = client.wait(client.cancel(job), with_results=False).status
    ending = "is cancelled" if status.state == "cancelled" else f"had ended: {status.state}"
    click.echo(printable(f"job {status.job_id} {ending}"))
