import numpy as np
import pytest

from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.stagnation import PATIENT, Stagnation
from piag_core.optim.progress import Progress


def passes_until_stalled(objective, residual, limit=5000):
    progress = Progress(1)
    stagnation = Stagnation(PATIENT, progress, 0)
    for passes in range(limit):
        progress.passes = passes
        audit = Audit(np.zeros(1), 0.0, np.zeros(1), objective(passes), residual(passes))
        if stagnation.has_set_in(audit, audit, np.inf, progress):
            return passes
    return None


def test_a_crawl_is_a_stall_although_every_step_gains_more_than_rounding():
    assert passes_until_stalled(lambda k: 1 - 1e-9 * k, lambda k: 1e-4) == pytest.approx(300, abs=2)


@pytest.mark.parametrize(
    ("objective", "residual"),
    [(lambda k: 1 - 1e-5 * k, lambda k: 1e-4), (lambda k: 1 - 1e-9 * k, lambda k: 0.997**k)],
)
def test_slow_and_steady_progress_is_not(objective, residual):
    assert passes_until_stalled(objective, residual) is None
