"""Prints all that this version makes of each model in the argument, {model: its data or null}.

The commands run in this one process, because starting one takes far longer than any of them.
"""

import json
import sys
import traceback
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import piag
from piag.cli.group import piag as command


def run(*arguments):
    result = CliRunner().invoke(command, arguments, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"piag {' '.join(arguments)}: {result.stderr}")
    return result.stdout


def shown(path, model):
    return {
        "json": json.loads(run("show", path, "--json")),
        "csv": run("show", path, "--csv"),
        "path": run("show", path, "--path-csv") if model.fit.path else None,
        "coef_": model.coef_.tolist(),
        "feature_names_": model.feature_names_,
    }


def predicted(path, model, data):
    flags = ["--scores", *["--probabilities"] * model.has_probabilities]
    answers = {"command": json.loads(run("predict", path, data, "--json", *flags))}
    if data.endswith(".csv"):
        answers["python"] = model.predict(pd.read_csv(data)).tolist()
    return answers


def read(path, data):
    try:
        model = piag.load_model(path)
        model.save("saved-again.json")
        return {
            "content": json.loads(Path("saved-again.json").read_text())["content"],
            "shown": shown(path, model),
            "words": run("show", path).split(),
            "predicted": data and predicted(path, model, data),
        }
    except Exception:  # Reported, so that one model's failure fails only that model's tests.
        return {"error": traceback.format_exc()}


print(json.dumps({path: read(path, data) for path, data in json.loads(sys.argv[1]).items()}))
