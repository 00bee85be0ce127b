import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from piag.cli.paper import command
from piag.paper.wan import papers_l1
from piag_core.errors import InputError

QUICKLY = ("--steps", 300, "--latency-factor", 0.04)


def paper(*arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_the_toy_stays_under_its_bound_and_reaches_the_optimum(tmp_path):
    said = paper("toy", "--out", tmp_path)

    table = pd.read_csv(tmp_path / "toy.csv")
    assert list(table) == ["p", "k", "error", "bound"]
    for p, step, smoothness in (2.0, 3.954137e-4, 1), (1.5, 3.959045e-4, 4.641589):
        run = table[table.p == p]
        assert run.k.tolist() == list(range(15_001))
        assert (run.error <= run.bound).all()
        assert run.error.iloc[-1] < 1e-8
        guaranteed = (
            smoothness * (99 * 3**2 + (3 - 2 / 3) ** 2) / (1 + 2 * step / smoothness) ** run.k
        )
        np.testing.assert_allclose(run.bound, guaranteed, rtol=1e-5)
    assert said.count("the bound held at all 15000 steps") == 2
    assert is_picture(tmp_path / "toy.png")


def assert_wan_kept_the_bound(folder, names):
    table = pd.read_csv(folder / "wan-iterates.csv")
    assert table.data.unique().tolist() == names
    for _, runs in table.groupby("data"):
        papers, default = runs[runs.method == "piag"], runs[runs.method == "secant"]
        assert papers.k.tolist() == list(range(301))
        assert (papers.error <= papers.bound).all()
        assert papers.bound.is_monotonic_decreasing
        assert papers.error.iloc[-1] < papers.bound.iloc[-1] < papers.error.iloc[0]
        assert default.error.min() < papers.error.min() / 1000
    assert is_picture(folder / "wan-iterates.png")
    assert is_picture(folder / "wan-delays.png")


def test_the_cloud_experiment_runs_on_the_bundled_data_with_the_papers_constants(tmp_path):
    said = paper("wan", "--out", tmp_path, *QUICKLY, "--max-staleness", 6, "--lipschitz", 0.2501)

    assert "step 0.08159802" in said
    assert_wan_kept_the_bound(tmp_path, ["spambase"])
    delays = pd.read_csv(tmp_path / "wan-delays.csv", index_col="worker")
    assert delays.index.tolist() == ["eu", "us", "ap"]
    assert delays["mean"].max() <= 6


def test_the_bound_holds_over_grpc_on_slices_of_the_papers_data(tmp_path, reference_data):
    names = ["rcv1_subset", "url_mini", "epsilon_5k_100feat"]
    paper(
        "wan", *(reference_data / f"{name}.svm.xz" for name in names), "--out", tmp_path, *QUICKLY
    )
    assert_wan_kept_the_bound(tmp_path, names)


def test_only_url_gets_the_larger_l1():
    names = ["url_combined", "URL", "rcv1_train", "epsilon_normalized", "hourly"]
    assert [papers_l1(name) for name in names] == [1e-3, 1e-3, 1e-5, 1e-5, 1e-5]


def test_bad_arguments_are_refused_before_any_run(tmp_path):
    with pytest.raises(InputError, match="absent"):
        paper("wan", tmp_path / "absent.svm", "--out", tmp_path / "out")
    with pytest.raises(InputError, match="--latency-factor"):
        paper("wan", "--out", tmp_path / "out", "--latency-factor", "nan")
    assert not list(tmp_path.iterdir())
