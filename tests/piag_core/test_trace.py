import csv
from pathlib import Path

import numpy as np
import pytest

from piag_core.errors import InputError
from piag_core.optim.events import AuditEvent, StepEvent
from piag_core.trace import TraceWriter, read_trace


def write(path, steps, names=("eu", "us")):
    """Each step uses both shards and is audited, one event a second."""
    with TraceWriter(path, names, clock=iter(range(1, 10_000)).__next__) as trace:
        for step in steps:
            trace.on_step(StepEvent(step, np.zeros(1), {0: 0, 1: step}, step, None, step))
            trace.on_audit(AuditEvent(step, 1 / step, None if step == 1 else 0.1, 3, step))


def test_a_trace_holds_every_gradient_and_audit(tmp_path):
    write(tmp_path / "new" / "run.csv", [1, 2, 3])

    trace = read_trace(tmp_path / "new" / "run.csv")

    assert trace.replies["us"].delay.tolist() == [1, 2, 3]
    assert trace.replies["eu"].time.tolist() == [1, 3, 5]
    assert trace.audits.objective.tolist() == [1, 1 / 2, 1 / 3]
    np.testing.assert_array_equal(trace.audits.gap, [np.nan, 0.1, 0.1])


def test_odd_shard_names_come_back_whole_and_are_never_formulas(tmp_path):
    names = ("=SUM(A1,B1)", '\'Köln "2"')
    write(tmp_path / "run.csv", [1], names)

    assert set(read_trace(tmp_path / "run.csv").replies) == set(names)
    with (tmp_path / "run.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["shard"] == "'=SUM(A1,B1)"


def test_a_resumed_job_continues_a_trace_that_was_cut_off_and_a_new_job_replaces_it(tmp_path):
    path = tmp_path / "run.csv"
    write(path, [1, 2])
    path.write_text(path.read_text() + "3,5.0")
    assert read_trace(path).audits.step.tolist() == [1, 2]

    write(path, [3])
    assert read_trace(path).audits.time.tolist() == [2, 4, 6]

    write(path, [1])
    assert read_trace(path).audits.time.tolist() == [2]


def test_a_job_that_never_starts_leaves_the_old_trace(tmp_path):
    write(tmp_path / "run.csv", [1, 2])
    write(tmp_path / "run.csv", [])
    assert read_trace(tmp_path / "run.csv").audits.step.tolist() == [1, 2]


def test_a_trace_never_replaces_another_kind_of_file(tmp_path):
    (tmp_path / "data.csv").write_text("age,label\n")
    with pytest.raises(InputError, match="is not a trace"):
        write(tmp_path / "data.csv", [1])
    assert (tmp_path / "data.csv").read_text() == "age,label\n"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_ends_the_trace_and_not_the_job(caplog):
    write(Path("/dev/full"), [1, 2, 3])
    assert caplog.text.count("No space left") == 1


@pytest.mark.parametrize("row", ["2,x,eu,0,,,1,", "2,nan,eu,0,,,1,", "2,3"])
def test_a_damaged_row_is_named(tmp_path, row):
    write(path := tmp_path / "run.csv", [1])
    path.write_text(f"{path.read_text()}{row}\n")
    with pytest.raises(InputError, match=r"run\.csv, line 5"):
        read_trace(path)
