import subprocess
import sys
from dataclasses import fields

import numpy as np

from piag.cli.group import load_command
from piag_core.job.spec import JobSpec
from piag_core.losses import LOSSES, PARAMETERS
from piag_core.optim import losses as released
from piag_core.shard import Plan


def test_a_loss_has_at_most_one_parameter_whose_name_nothing_else_has():
    assert max(len(loss.parameters) for loss in LOSSES.values()) == 1
    assert sum(len(loss.parameters) for loss in LOSSES.values()) == len(PARAMETERS)
    assert PARAMETERS.keys() & {field.name for field in fields(Plan)} == {"huber_delta"}
    for command in ("fit", "master"):
        names = [option.name for option in load_command(command).params]
        assert all(names.count(name) == 1 for name in PARAMETERS)


def test_a_loss_claims_to_be_quadratic_just_if_its_curvature_is_constant():
    for loss in (each for each in LOSSES.values() if each.target != "classes"):
        scores, curvatures = np.linspace(-30, 30, 13)[None], np.empty((1, 13))
        parameter = next(iter(loss.parameters.values()), 0.0)
        loss.kernel(scores, np.ones(13), parameter, np.empty(13), curvatures)
        assert loss.is_quadratic == (np.ptp(curvatures) == 0), loss.name


def test_only_workers_import_numba():
    code = (
        "import sys, piag.cli.master, piag.cli.predict, master_service.master; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "piag_core.losses.poisson" in loaded
    assert "numba" not in loaded


def test_the_first_releases_forms_still_work():
    assert JobSpec("huber", 0.5, False) == JobSpec(loss="huber", huber_delta=0.5, intercept=False)
    assert released.LOSSES["poisson"].start(np.ones(1)) == 0
    assert released.Loss("real", 1.0, np.copy, np.ones_like).separated_below is None
