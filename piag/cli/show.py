"""`piag show`: what a model file holds, on the screen or as CSV or JSON."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from piag.cli.export import write_csv, write_json
from piag.cli.logs import printable
from piag.cli.summary import inference_json, print_inference
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.model import load_model
from piag_core.model.coefficient_table import CoefficientTable
from piag_core.model.summary import coefficient_records, path_records, statistics

_SHOWN = 20
_PATH_COLUMNS = (
    ("l1", "l1", ".3e"),
    ("nonzeros", "non-zero", ","),
    ("mean_loss", "mean loss", "#.6g"),
    ("held_out_loss", "held out", "#.6g"),
    ("standard_error", "std error", ".1e"),
    ("passes", "passes", ".1f"),
)


@click.command("show")
@click.argument("model", type=click.Path(path_type=Path))
@click.option(
    "--top",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Only the N largest coefficients. Default: {_SHOWN}; all in CSV, JSON or with errors.",
)
@click.option(
    "--csv",
    "as_csv",
    is_flag=True,
    help="Print the non-zero coefficients as CSV; with errors, all.",
)
@click.option("--path-csv", is_flag=True, help="Print the path's table as CSV.")
@click.option("--json", "as_json", is_flag=True, help="Print everything as one JSON object.")
def command(model: Path, top: int | None, as_csv: bool, path_csv: bool, as_json: bool) -> None:
    """Print a model's certificate, its fit statistics and its largest coefficients."""
    if as_csv + path_csv + as_json > 1:
        raise InputError("give only one of --csv, --path-csv and --json")
    fit = load_model(model).fit
    if as_json:
        tables = {"coefficients": coefficient_records(fit, top), "path": path_records(fit)}
        write_json(sys.stdout.buffer, statistics(fit) | tables | inference_json(fit, top))
    elif as_csv and fit.inference:
        table = CoefficientTable.of(fit, top)
        _print_csv(table.keys, table.records)
    elif as_csv:
        _print_csv(_coefficient_keys(fit), coefficient_records(fit, top))
    elif path_csv:
        if not (records := path_records(fit)):
            raise InputError(f"{model} has no path; fit it with --path or --cv")
        _print_csv(list(records[0]), records)
    else:
        for name, text in _facts(fit):
            click.echo(f"{name:12} {printable(text)}")
        if fit.inference:
            print_inference(fit, top)
        else:
            _print_tables(fit, _SHOWN if top is None else top)


def path_table(fit: Fit) -> Table:
    """A row for each l1 weight, with a mark on the model's own and on any not certified."""
    records = path_records(fit)
    shown = [each for each in _PATH_COLUMNS if all(r[each[0]] is not None for r in records)]
    table = _table(*(Column(title, justify="right") for _, title, _ in shown), Column())
    for record in records:
        cells = [format(record[key], style) for key, _, style in shown]
        chosen = record["chosen"]
        marks = ["chosen"] * chosen + [record["status"]] * (record["status"] != "converged")
        table.add_row(*cells, ", ".join(marks), style="bold" if chosen else None)
    return table


def _print_csv(keys: Sequence[str], records: Sequence[Mapping[str, Any]]) -> None:
    write_csv(sys.stdout.buffer, keys, ([record[key] for key in keys] for record in records))


def _print_tables(fit: Fit, top: int) -> None:
    console = Console()
    if fit.path:
        console.print("", path_table(fit))
    if records := coefficient_records(fit, top):
        *names, number = _coefficient_keys(fit)
        columns = [Column(name, overflow="fold") for name in names]
        table = _table(*columns, Column(number, justify="right", no_wrap=True))
        for record in records:
            cells = (Text(printable(str(record[name]))) for name in names)
            table.add_row(*cells, f"{record[number]:.6g}")
        console.print("", table)
    if (hidden := fit.coefficients.nonzeros - top) > 0:
        click.echo(f"and {hidden:,} smaller; see --top and --csv")


def _facts(fit: Fit) -> list[tuple[str, str]]:
    figures, certificate = statistics(fit), fit.outcome.certificate
    proof = certificate.in_words()
    if certificate.lower_bound is not None:
        proof += f"; no objective is below {certificate.lower_bound:.10g}"
    loss = f"{figures['mean_loss']:.6g}"
    if figures["explained"] is not None:
        loss += f", {figures['explained']:.1%} below {fit.null_loss:.6g} without features"
    is_custom = fit.schema.kind == "custom"
    unit = "components" if is_custom else "rows"
    coefficients = fit.schema.n_features * fit.schema.n_outputs
    facts = [
        ("model", "{loss}, l1 {l1:g}, l2 {l2:g}".format_map(figures) + _other_options(fit)),
        ("formula", figures["formula"]),
        ("label", figures["label"]),
        ("classes", ", ".join(map(str, figures["classes"]))),
        ("status", "{status}: {message}".format_map(figures)),
        ("objective", f"{figures['objective']:.10g}"),
        ("certificate", proof),
        ("loss" if is_custom else "mean loss", loss),
        ("non-zero", f"{figures['nonzeros']:,} of {coefficients:,} coefficients"),
        ("data", f"{fit.rows:,} {unit} in {len(fit.shards)} shard{'s' * (len(fit.shards) > 1)}"),
        ("work", "{steps:,} steps of {method}, {passes:,.1f} passes".format_map(figures)),
        *(("warning", warning) for warning in fit.warnings),
    ]
    return [(name, text) for name, text in facts if text]


def _other_options(fit: Fit) -> str:
    """The flags, beyond l1 and l2, that change what the coefficients mean."""
    spec, penalty = fit.spec, fit.spec.penalty
    given = {
        "--standardize": spec.standardize,
        "--normalize-rows": spec.normalize_rows,
        "--class-weight": spec.class_weight is not None,
        "--weight": spec.reading.weight is not None,
        "--offset": spec.reading.offset is not None,
        "--lower": penalty.lower is not None,
        "--upper": penalty.upper is not None,
        "--non-negative": penalty.non_negative,
        "--penalty-weights": penalty.penalty_weights is not None,
    }
    flags = [flag for flag, is_given in given.items() if is_given] + penalty.couplings
    if spec.loss_function.is_family:
        parameters = spec.loss_function.parameters.items()
        flags[:0] = [f"--{name.replace('_', '-')} {value:g}" for name, value in parameters]
    return f", with {' '.join(flags)}" if flags else ""


def _coefficient_keys(fit: Fit) -> list[str]:
    return ["feature", *(["class"] if fit.schema.target == "classes" else []), "coefficient"]


def _table(*columns: Column) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
