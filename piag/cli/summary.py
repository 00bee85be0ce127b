"""The result of a job on standard output, for people or as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from piag.cli.logs import printable
from piag_core.job.result import Fit
from piag_core.model.coefficient_table import CoefficientTable

if TYPE_CHECKING:
    from master_service.status import Costs


def print_summary(fit: Fit, costs: "Costs", out: Path | None, job_id: str = "") -> None:
    if fit.path:
        from rich.console import Console

        from piag.cli.show import path_table

        Console().print(path_table(fit))
    outcome = fit.outcome
    coefficients = fit.schema.n_features * fit.schema.n_outputs
    shards = f"{len(fit.shards)} shard{'s' * (len(fit.shards) > 1)}"
    unit = "components" if fit.schema.kind == "custom" else "rows"
    rows = {
        "status": f"{outcome.status}: {outcome.message}",
        "objective": f"{outcome.objective:.10g}",
        "certificate": outcome.certificate.in_words(),
        "l1": f"{fit.l1:.6g}" if fit.path else None,
        "non-zero": f"{fit.coefficients.nonzeros:,} of {coefficients:,} coefficients",
        "data": f"{fit.rows:,} {unit} in {shards}",
        "label": fit.schema.label_name,
        "work": f"{outcome.steps:,} steps of {outcome.method}, {outcome.passes:,.1f} passes",
        "time": f"{costs.load_seconds:.2f} s to load, {costs.solve_seconds:.2f} s to solve",
        "model": out,
        "job": job_id or None,
    }
    for name, value in rows.items():
        if value is not None:
            click.echo(f"{name:12} {printable(str(value))}")
    for warning in fit.warnings:
        click.echo(f"{'warning':12} {printable(warning)}")
    if fit.inference:
        print_inference(fit)


def print_inference(fit: Fit, top: int | None = None) -> None:
    click.echo("\n".join(["", *CoefficientTable.of(fit, top).lines(printable)]))


def inference_json(fit: Fit, top: int | None = None) -> dict[str, object]:
    """The keys that standard errors add to a result."""
    if fit.inference is None:
        return {}
    table = CoefficientTable.of(fit, top)
    return {"coefficients": table.records, "inference": table.figures}


def print_json(fit: Fit, costs: "Costs", out: Path | None, job_id: str = "") -> None:
    result = {name: value for name, value in asdict(fit.outcome).items() if value is not None}
    result |= asdict(costs)
    result |= {
        "l1": fit.l1,
        "nonzeros": fit.coefficients.nonzeros,
        "features": fit.schema.n_features,
        "rows": fit.rows,
        "shards": fit.shards,
        "model": out and str(out),
        "warnings": fit.warnings,
    }
    if job_id:
        result["id"] = job_id
    if fit.path:
        from piag_core.model.summary import path_records

        result["path"] = path_records(fit)
    click.echo(json.dumps(finite(result | inference_json(fit))))


def print_figures(figures: Mapping[str, float], *, err: bool = False) -> None:
    """Of a model on some rows."""
    for name, value in figures.items():
        figure = f"{value:,}" if isinstance(value, int) else f"{value:.6g}"
        click.echo(printable(f"{name.replace('_', ' '):14}{figure}"), err=err)


def finite(value: object) -> object:
    """JSON has no infinity or NaN; they become null."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
