import math

import numpy as np

from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress


def test_a_probe_at_which_the_loss_overflows_is_followed_by_a_shorter_one():
    penalty = ElasticNet.of(2, l2=np.array([1.0, 0.0]))
    problem = Problem(penalty, np.zeros(2), (1.0,), n_intercepts=1, non_negative=True)
    auditor = Auditor(problem, 1e-6, Progress(1))
    auditor.record(problem.start, 1.0, np.array([0.0, 1e-4]))
    reaches = []
    for _ in range(3):
        probe = auditor.open_probe()
        reaches.append(abs(probe.point[1]))
        auditor.record(probe.point, math.inf, np.zeros(2), probe=True)
    assert reaches[0] > 10 * reaches[1] > 100 * reaches[2] > 0
    assert auditor.verdict is None
