"""Flags, variables and TOML, and what is refused before any work."""

import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from piag.cli.group import COMMANDS, load_command, piag
from piag.cli.logs import printable
from piag.cli.options import command_from
from piag_core.job.spec import JobSpec
from piag_core.wire.options import MetricsOptions
from worker_service.options import ShardSource


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.svm").write_text("1 1:1\n0 1:2\n")


def parsed(kind, *flags, toml=None, **env):
    seen = []
    command = command_from(options=kind)(lambda options: seen.append(options))
    command.name = "worker"
    if toml is not None:
        Path("job.toml").write_text(toml)
        flags = (*flags, "--config", "job.toml")
    CliRunner().invoke(command, flags, env=env, catch_exceptions=False)
    return seen[0]


def test_without_options_the_defaults_are_the_dataclasses_own():
    assert parsed(JobSpec) == JobSpec()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_file_may_be_in_any_encoding_that_data_may(encoding, caplog):
    Path("saved.toml").write_bytes('label = "größe"\r\nl2 = 3\r\n'.encode(encoding))
    spec = parsed(JobSpec, "--config", "saved.toml")
    assert (spec.reading.label, spec.penalty.l2) == ("größe", 3)
    assert ("read as cp1252" in caplog.text) == (encoding == "cp1252")


def test_a_flag_beats_a_variable_which_beats_the_file():
    spec = parsed(
        JobSpec,
        *("--l1", "1", "--intercept"),
        toml="l1 = 3\nl2 = 3\ntol = 3\nintercept = false\nstandardize = true",
        PIAG_L1="2",
        PIAG_L2="2",
        PIAG_TOL="",
        PIAG_STANDARDIZE="no",
    )
    assert (spec.penalty.l1, spec.penalty.l2, spec.solver.tol) == (1, 2, 3)
    assert (spec.intercept, spec.standardize) == (True, False)


def test_the_three_sources_spell_the_same_job():
    texts = {
        "max-steps": "1e3",
        "label": "3",
        "ignore": "id, 2",
        "l1-values": "1,0.5",
        "class-weight": "yes=2",
        "lower": "age=0,*=-inf",
        "upper": "5",
    }
    toml = """
        max_steps = 1000
        label = 3
        ignore = ["id", 2]
        l1-values = [1, 0.5]
        class-weight = { yes = 2 }
        lower = { age = 0, "*" = -inf }
        upper = 5
    """
    from_flags = parsed(JobSpec, *(f"--{key}={text}" for key, text in texts.items()))
    env = {f"PIAG_{key.upper().replace('-', '_')}": text for key, text in texts.items()}
    assert from_flags == parsed(JobSpec, **env) == parsed(JobSpec, toml=toml)
    assert (from_flags.solver.max_steps, from_flags.reading.ignore) == (1000, ("id", "2"))


def test_a_list_flag_may_be_repeated():
    assert parsed(JobSpec, "--ignore=a,b", "--ignore=c").reading.ignore == ("a", "b", "c")


def test_one_file_serves_every_command_and_its_own_table_wins():
    toml = (
        'l1 = 1\nshards = 3\nthreads = 1\n[master]\nl2 = 1\n[worker]\nthreads = 2\ndata = ["a,b"]'
    )
    assert parsed(ShardSource, "--part", "1/3", toml=toml) == ShardSource(("a,b",), (1, 3), None, 2)


def test_what_kubernetes_injects_is_not_taken_for_an_option():
    injected = dict.fromkeys(("PIAG_MASTER_PORT", "PIAG_METRICS_PORT"), "tcp://127.0.0.1:80")
    assert parsed(MetricsOptions, **injected) == MetricsOptions()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit", "no data was given"),
        ("fit absent.svm", "absent.svm: no such file"),
        ("fit a.svm --l1 much", "--l1: 'much' is not a number"),
        ("fit a.svm --l1 nan", "--l1 must be a finite number"),
        ("fit a.svm --max-steps 1.5", "is not a whole number"),
        ("fit a.svm --seed 1e30", "is not a whole number below"),
        ("master --shards 1 --label \udcff", "is not valid Unicode"),
        ("fit a.svm --loss hinge", "'hinge' is not one of logistic"),
        ("fit a.svm --workers 0", "--workers must be from 1"),
        ("fit a.svm --threads 0", "--threads must be"),
        ("fit a.svm --delay -1", "--delay must be"),
        ("fit a.svm --problem toy:problem", "either data files or --problem"),
        ("fit a.svm --out a.svm", "is also a data file"),
        ("fit a.svm --out .", "is a folder"),
        ("fit a.svm --out a.svm/model.json", "cannot write --out"),
        ("fit a.svm --trace model.json", "is also --out"),
        ("fit a.svm --plot path.png", "add --path"),
        ("fit a.svm --config absent.toml", "cannot read --config"),
        ("master", "--shards is required"),
        ("master --shards 5000", "--shards must be from 1 to 1024"),
        ("master --shards 1 --listen 50051", "must be HOST:PORT"),
        ("master --shards 1 --tls-cert a.pem", "go together"),
        ("master --shards 1 --state-dir a.svm", "cannot use --state-dir"),
        ("master --shards 1 --deadline 0", "--deadline must be above 0"),
        ("worker a.svm --shard eu --part 3/3", "needs I from 0 to N - 1"),
        ("worker a.svm --shard eu --part half", "write it as I/N"),
    ],
)
def test_bad_usage_exits_2_with_one_line(line, message):
    result = CliRunner().invoke(piag, line.split(), env={"PIAG_LISTEN": "127.0.0.1:0"})
    assert (result.exit_code, result.stdout) == (2, "")
    (shown,) = result.stderr.splitlines()
    assert message in shown


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("max-step = 3", "there is no option 'max-step'; did you mean 'max-steps'?"),
        ("[fit]\nshard = 'eu'", "[fit]: there is no option 'shard'"),
        ("[worker]\nl1 = 1", "[worker]: there is no option 'l1'"),
        ("token = 'secret'", "there is no option 'token'"),
        ("l1 = true", "job.toml: l1: 'true' is not a number"),
        ("l1 = [1]", "job.toml: l1: "),
        ("intercept = 2", "neither true nor false"),
        ("l1 = ", "is not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_named(toml, message):
    Path("job.toml").write_text(toml)
    result = CliRunner().invoke(piag, ["fit", "absent.svm", "--config", "job.toml"])
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_every_option(name):
    result = CliRunner().invoke(piag, [name, "--help"])
    assert result.exit_code == 0
    shown = result.stdout.replace("[no-]", "").split()
    keys = set(getattr(load_command(name), "keys", ())) - {"data"}
    assert {f"--{key}" for key in keys} <= set(shown)


def test_text_from_outside_cannot_forge_a_line_or_drive_the_terminal():
    assert printable("ö\n\x1b[2J\u202e") == r"ö\n\x1b[2J\u202e"


@pytest.mark.parametrize(("argument", "code"), [("--version", 0), ("nonsense", 2)])
def test_a_command_runs_exit_handlers_but_no_finaliser_that_could_hang(argument, code):
    program = """
import atexit, sys, time
import piag.cli

class Stuck:
    def __del__(self, sleep=time.sleep):
        sleep(600)

class RegistersOnImport:
    def find_spec(self, name, *_):
        if name == "click":
            atexit.register(print, "handled", end="")

stuck = Stuck()
sys.meta_path.insert(0, RegistersOnImport())
piag.cli.main()
"""
    command = [sys.executable, "-c", program, argument]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout.endswith("handled")) == (code, True)


def test_the_master_imports_nothing_heavy():
    modules = "piag.cli.fit, piag.cli.master, piag.cli.summary, master_service.master"
    program = f"import sys, piag_core.job.linear, {modules}; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    heavy = {"numba", "scipy", "sklearn", "pyarrow", "matplotlib", "rich", "prometheus_client"}
    assert heavy.isdisjoint(imported)
