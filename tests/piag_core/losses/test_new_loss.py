"""Follows docs/new-loss.md in a copy of the source, and uses the loss from the command line."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import GammaRegressor
from sklearn.metrics import mean_gamma_deviance

ROOT = Path(__file__).parents[3]
DISPERSION, L2 = 2.5, 0.05
JOB = f"--loss scaled-gamma --l2 {L2} --tol 1e-12 --json"
TIMEOUT_SECONDS = 240
"""A machine that has cached no kernel compiles them all within it."""

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(300, 3))
Y = RANDOM.gamma(2, 200 * np.exp(X @ [0.5, -0.3, 0]))


class Tree:
    """The copy, which is also the folder that its commands run in."""

    def __init__(self, folder):
        self.folder = folder
        # With the kernels that are cached beside the sources, so that only the loss is compiled.
        for package in ("piag", "piag_core", "master_service", "worker_service"):
            shutil.copytree(ROOT / package, folder / package)
        page = (ROOT / "docs" / "new-loss.md").read_text()
        file, registry = (folder / path for path in re.findall(r"`(piag_core/\S+\.py)`", page))
        code, line = re.findall(r"^```\w+\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
        file.write_text(code)
        opening = "_REGISTERED = (\n"
        registry.write_text(registry.read_text().replace(opening, opening + line))
        self.file = file
        self.write("claims.csv", Y)

    def write(self, name, labels):
        table = np.c_[X, labels]
        np.savetxt(self.folder / name, table, delimiter=",", header="a,b,c,y", comments="")

    def start(self, command, source=None, **variables):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "piag", *command.split()],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(source or self.folder)} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, command, code=0, **keywords):
        with self.start(command, **keywords) as process:
            try:
                out, errors = process.communicate(timeout=TIMEOUT_SECONDS)
            finally:
                process.kill()
        assert process.returncode == code, errors
        assert "Traceback" not in errors
        return out, errors


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tree = Tree(tmp_path_factory.mktemp("source"))
    tree.run(f"fit claims.csv --label y {JOB} --dispersion {DISPERSION} --workers 2 --state-dir s")
    return tree


def test_it_predicts_as_scikit_learn_does(tree):
    peer = GammaRegressor(alpha=L2 * DISPERSION, solver="newton-cholesky", tol=1e-12).fit(X, Y)

    report = json.loads(tree.run("predict model.json claims.csv --json")[0])

    np.testing.assert_allclose(report["prediction"], peer.predict(X), rtol=1e-5)
    deviance = mean_gamma_deviance(Y, report["prediction"])
    assert report["scaled_deviance"] == pytest.approx(deviance / DISPERSION)


def test_its_parameter_from_a_variable_is_part_of_the_job(tree):
    command = f"fit claims.csv --label y {JOB} --workers 2 --state-dir s"
    _, errors = tree.run(command, code=2, PIAG_DISPERSION="3")
    assert "another job (--dispersion was 2.5, not 3.0)" in errors


def test_its_parameter_from_a_file_is_checked(tree):
    (tree.folder / "job.toml").write_text("dispersion = 0")
    _, errors = tree.run(f"fit claims.csv {JOB} --config job.toml", code=2)
    assert "--dispersion must be a finite number above 0" in errors


def test_its_parameter_draws_a_warning_under_another_loss(tree):
    _, errors = tree.run("fit claims.csv --label y --loss squared --dispersion 2 --out other.json")
    assert "--dispersion has no effect: the loss is squared, not scaled-gamma" in errors


def test_a_label_that_it_does_not_take_is_refused_with_its_line(tree):
    tree.write("zero.csv", np.where(np.arange(len(Y)) == 7, 0, Y))
    _, errors = tree.run(f"fit zero.csv --label y {JOB}", code=2)
    assert re.search(r"zero.csv.*line 9: --loss scaled-gamma needs labels above 0", errors)


def test_a_worker_without_it_refuses_the_job(tree):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with tree.start(f"master --shards 1 --listen {address} --label y {JOB}") as master:
        try:
            command = f"worker claims.csv --shard a --master {address}"
            _, errors = tree.run(command, code=1, source=ROOT)
        finally:
            master.kill()
    assert "this worker lacks the loss 'scaled-gamma'" in errors


def test_its_kernel_is_cached_until_its_file_is_edited(tree):
    def compiles():
        _, errors = tree.run(f"fit claims.csv --label y {JOB} --workers 1 --out other.json")
        return "compiling kernels" in errors

    assert not compiles()
    tree.file.write_text(tree.file.read_text().replace("1.0 - ratio", "-ratio + 1.0"))
    assert compiles()
