"""The table of commands, and how an error ends one."""

import sys
from importlib import import_module
from typing import Any

import click

from piag.cli.logs import printable, start_logging
from piag_core.errors import PiagError

# A command's module is imported only when it runs, so that none pays for another's imports.
COMMANDS = {
    "fit": "Fit a model on this machine.",
    "predict": "Apply a model to data.",
    "show": "Print a model's certificate, statistics and coefficients.",
    "plot": "Draw the trace of a run.",
    "serve": "Keep a cluster of workers, and run the jobs that are submitted to it.",
    "submit": "Fit a model on that cluster.",
    "score": "Report a model's accuracy or error on that cluster's rows.",
    "jobs": "List that cluster's jobs.",
    "cancel": "Stop one of them.",
    "retire": "Drop a shard from that cluster.",
    "master": "Hold one job, for workers on any machines.",
    "worker": "Serve one shard of data to a master.",
    "status": "Ask a master how a job is doing, or for its model.",
    "paper": "Reproduce the paper's figures.",
}


def load_command(name: str) -> click.Command:
    command: click.Command = import_module(f"piag.cli.{name}").command
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        start_logging("warning")
        try:
            return super().invoke(ctx)
        except PiagError as error:
            message, code = str(error), error.exit_code
        except MemoryError:
            message, code = "out of memory", 1
        click.echo(f"error: {printable(message)}", err=True)
        sys.exit(code)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 converged, 1 failed, 2 bad input or usage, 3 stopped early.",
)
@click.version_option(package_name="piag", message="%(prog)s %(version)s")
def piag() -> None:
    """Fit regularised convex models to distributed data, to a certified optimum."""
