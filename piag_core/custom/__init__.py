"""The paper's problem with the user's own f_n, h and distance.

Each service imports that code itself, by a name from its own command line. None crosses the wire.
"""

from piag_core.custom.job import CustomJob
from piag_core.custom.loading import load_problem
from piag_core.custom.problem import CustomProblem
from piag_core.custom.shard import CustomShard

__all__ = ["CustomJob", "CustomProblem", "CustomShard", "load_problem"]
