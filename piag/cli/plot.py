"""`piag plot`: draw a trace, or the path or the intervals in a model file."""

from pathlib import Path

import click

from piag.plots.canvas import check_plot_file
from piag_core.errors import InputError


@click.command("plot")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="IMAGE",
    help="A .png, .svg or .pdf file. Default: FILE, ending in .png.",
)
def command(file: Path, out: Path | None) -> None:
    """Draw a trace, a model's path and cross-validation, or its confidence intervals.

    FILE comes from --trace, or is a model that was fitted with --path, --cv or --std-errors.
    """
    from piag.plots.intervals import plot_intervals
    from piag.plots.path import plot_path
    from piag.plots.trace import plot_trace
    from piag_core.model import load_model
    from piag_core.trace import is_trace, read_trace

    out = out or file.with_suffix(".png")
    check_plot_file(out)
    if out.resolve() == file.resolve():
        raise InputError(f"the picture would replace {file}; name another with --out")
    if is_trace(file):
        plot_trace(read_trace(file), out)
    else:
        try:
            model = load_model(file)
        except InputError as error:
            raise InputError(f"{file} is not a trace from --trace, and {error}") from error
        (plot_intervals if model.fit.spec.std_errors else plot_path)(model.fit, out)
    click.echo(f"Wrote {out}")
