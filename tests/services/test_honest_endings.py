"""What `piag fit` says of an unpenalised fit over gRPC, and what its model says."""

import numpy as np
import pytest

from piag_core.model import load_model
from tests.piag_core.job.fitting import objective, optimum
from tests.piag_core.job.from_files import write
from tests.piag_core.job.test_conditioning import years


def test_a_residual_is_called_a_test_and_no_proof_everywhere(piag, tmp_path):
    raw, tame, y = years(4)
    job = "fit", write(tmp_path / "years.csv", np.c_[raw, y]), "--loss", "squared", "--workers", 3

    result = piag(*job, "--json").result()

    assert (result["status"], result["certificate"]["kind"]) == ("converged", "residual")
    saved = load_model(tmp_path / "model.json").fit
    assert objective(saved, raw, y) == pytest.approx(optimum(tame, y, "squared"), rel=1.1e-6)
    assert "a test and no proof" in result["message"]
    assert "a test and no proof" in saved.outcome.message
    for command in (job, ("show", "model.json")):
        assert "(a test, not a proof)" in piag(*command).ends_with(0).output
    help_text = " ".join(piag("fit", "--help").ends_with(0).output.split())
    assert "a residual is a test and no proof" in help_text


def test_columns_past_float64_are_named_with_exit_code_3(piag, tmp_path):
    raw, _, y = years(5)
    table = write(tmp_path / "years.csv", np.c_[raw, y])
    summary = piag("fit", table, "--loss", "squared", "--workers", 2).ends_with(3).output
    assert "stalled: The columns 'x1', 'x2', 'x3', 'x4', 'x5' are nearly dependent" in summary
