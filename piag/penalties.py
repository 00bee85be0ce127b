"""Ready-made terms h for a `CustomProblem`."""

from piag_core.optim.penalties.constraints import L1Ball, L2Ball, Simplex
from piag_core.optim.penalties.elastic_net import ElasticNet

__all__ = ["ElasticNet", "L1Ball", "L2Ball", "Simplex"]
