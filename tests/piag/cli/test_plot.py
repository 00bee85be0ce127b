import xml.etree.ElementTree as ET

import matplotlib as mpl
import pytest
from click.testing import CliRunner

from piag.cli.plot import command
from piag.simulator import Clock, RandomWorker, simulate
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.spec import JobSpec, SelectionOptions
from piag_core.model import Model
from piag_core.trace import TraceWriter
from tests.piag.simulator.small_data import rows, shards


def plot(*arguments):
    CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def texts_drawn(file):
    with mpl.rc_context({"svg.fonttype": "none"}):
        plot(file, "--out", file.with_suffix(".svg"))
    return {text.strip() for text in ET.parse(file.with_suffix(".svg")).getroot().itertext()}


def fit(selection, observers=(), clock=None):
    job, data = LinearJob(JobSpec("squared", selection=selection)), shards(*rows("squared"))
    return Model(simulate(job, data, RandomWorker(), observers=observers, clock=clock))


def test_a_trace_is_drawn_with_its_shard_names_as_plain_text(tmp_path):
    names, clock = ["eu", r"$\nonsense{$", "bell\a"], Clock()
    with TraceWriter(tmp_path / "run.csv", names, clock) as trace:
        fit(SelectionOptions(path=3), [trace], clock)

    assert {"eu", r"$\nonsense{$", "bell?", "Relative gap"} <= texts_drawn(tmp_path / "run.csv")


def test_a_cross_validated_model_is_drawn_with_its_choice(tmp_path):
    model = fit(SelectionOptions(l1_values=(10, 0.1, 0), cv=2))
    model.save(tmp_path / "model.piag")

    drawn = texts_drawn(tmp_path / "model.piag")

    assert {f"model: l1 = {model.fit.l1:.3g}", "held-out rows, ± standard error"} <= drawn


def test_the_picture_is_a_png_beside_the_file_by_default(tmp_path):
    fit(SelectionOptions(l1_values=(10,))).save(tmp_path / "all-zero.piag")
    plot(tmp_path / "all-zero.piag")
    assert (tmp_path / "all-zero.png").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_drawn_is_refused_with_the_reason(tmp_path):
    fit(SelectionOptions()).save(model := tmp_path / "model.piag")
    (table := tmp_path / "data.csv").write_text("age,label\n")

    with pytest.raises(InputError, match="holds no path"):
        plot(model)
    with pytest.raises(InputError, match="not a trace"):
        plot(table)
    with pytest.raises(InputError, match=r"must end in \.png"):
        plot(model, "--out", table)
    assert sorted(tmp_path.iterdir()) == [table, model]
