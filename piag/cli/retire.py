"""`piag retire`: drop a shard from a standing cluster."""

import click

from piag.cli.options import command_from
from piag.remote.client import Client
from piag_core.wire.options import OperatorOptions


@command_from(connection=OperatorOptions)
@click.argument("shard", metavar="SHARD")
def command(shard: str, connection: OperatorOptions) -> None:
    """Have later jobs go without a shard whose worker has been stopped.

    To add a shard, or to bring this one back, start its worker.
    """
    left = Client(connection).retire(shard)
    click.echo(f"shard {shard} is retired; jobs now wait for {left} shard(s)")
