"""`piag paper`: the paper's figures, with one command each."""

from collections.abc import Sequence
from pathlib import Path

import click

from piag.datasets import SPAMBASE
from piag.plots.canvas import check_plot_file
from piag_core.errors import InputError
from piag_core.options import require_at_least, require_positive

_out = click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    metavar="DIR",
    help="The folder for the figures and their data.",
)
_COUNT = click.IntRange(min=1)


@click.group("paper")
def command() -> None:
    """Reproduce the paper's figures."""


@command.command()
@_out
@click.option("--steps", type=_COUNT, default=15_000, show_default=True, help="Steps for each p.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Decides the workers' order.")
def toy(out: Path, steps: int, seed: int) -> None:
    """Figure 1: the toy problem in the simulator, for p = 1.5 and p = 2."""
    from piag.paper.toy import NORMS, run_toy, write_toy

    _prepare(out)
    curves = {}
    for p in NORMS:
        curves[p] = run_toy(p, steps, seed)
        click.echo(f"p = {p}: {curves[p].verdict()}")
    _announce(write_toy(curves, out))


@command.command()
@click.argument("data", nargs=-1)
@_out
@click.option("--steps", type=_COUNT, default=10_000, show_default=True, help="For each data set.")
@click.option(
    "--latency-factor",
    default=0.1,
    show_default=True,
    help="Scales the round trips of 40, 110 and 260 ms.",
)
@click.option("--max-staleness", type=int, help="Default: measured first. The paper had 6.")
@click.option("--lipschitz", type=float, help="Default: the shards' own. The paper had 0.2501.")
@click.option("--l1", type=float, help="Default: 1e-3 for a file named like url, else 1e-5.")
def wan(
    data: Sequence[str],
    out: Path,
    steps: int,
    latency_factor: float,
    max_staleness: int | None,
    lipschitz: float | None,
    l1: float | None,
) -> None:
    """Figures 2 and 3: the workers eu, us and ap over gRPC, with emulated latency.

    Each DATA is one data set with two classes. The default is the bundled Spambase.
    """
    from piag.paper.wan import Settings, run_wan
    from piag.paper.wan_figures import write_wan
    from piag_core.data.sources import expand

    require_at_least("latency-factor", latency_factor, 0)
    require_at_least("max-staleness", max_staleness, 0)
    require_at_least("l1", l1, 0)
    require_positive("lipschitz", lipschitz)
    files = expand(data) if data else [str(SPAMBASE)]
    _prepare(out)
    experiments = []
    for file in files:
        click.echo(f"Running both methods on {file!r} ...", err=True)
        experiments.append(
            run_wan(file, Settings(steps, latency_factor, max_staleness, lipschitz, l1))
        )
        click.echo(f"{experiments[-1].name!r}: {experiments[-1].curve.verdict()}")
        # After each data set, so that a later one that fails costs no finished run.
        written = write_wan(experiments, out)
    _announce(written)


def _prepare(folder: Path) -> None:
    check_plot_file("figure.png")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}") from error


def _announce(files: Sequence[Path]) -> None:
    click.echo(f"Wrote {', '.join(map(str, files))}")
