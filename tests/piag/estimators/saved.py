"""What `piag predict` makes of a saved estimator."""

import json

from click.testing import CliRunner

from piag.cli.group import piag as commands


def run_predict(model, data, *options):
    return CliRunner().invoke(commands, ["predict", str(model), str(data), "--json", *options])


def predicted(model, data, *options):
    result = run_predict(model, data, *options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def written(frame, folder, **options):
    """A pandas frame's CSV and Parquet files."""
    frame.to_csv(folder / "rows.csv", **options)
    frame.to_parquet(folder / "rows.parquet", **options)
    return folder / "rows.csv", folder / "rows.parquet"
