"""A problem with a known optimum and no compiled kernel, for tests of the transport."""

import numpy as np

from piag_core.custom import CustomJob, CustomProblem, CustomShard
from piag_core.job.spec import JobSpec
from piag_core.optim.options import SolverOptions


class Quadratic:
    """Σ_n ½ Σ_j c_nj (x_j − t_nj)², in equal shards named a, b, c, ... or s00, s01, ..."""

    def __init__(self, shards=2, dimension=12, seed=0):
        random = np.random.default_rng(seed)
        self.curvatures = random.uniform(1, 2, (shards, dimension)) * np.geomspace(1, 50, dimension)
        self.targets = random.normal(size=(shards, dimension))
        self.names = (
            list("abcdefgh"[:shards]) if shards <= 8 else [f"s{n:02}" for n in range(shards)]
        )
        self.problem = CustomProblem(
            [self._component(n) for n in range(shards)],
            np.zeros(dimension),
            lipschitz=self.curvatures.max(axis=1).sum(),
            strong_convexity=self.curvatures.sum(axis=0).min(),
        )
        self.solution = (self.curvatures * self.targets).sum(axis=0) / self.curvatures.sum(axis=0)
        self.optimum = sum(component(self.solution)[0] for component in self.problem.components)

    def _component(self, n):
        def component(x):
            gradient = self.curvatures[n] * (x - self.targets[n])
            return gradient @ (x - self.targets[n]) / 2, gradient

        return component

    def job(self, **solver):
        return CustomJob(self.problem, JobSpec(solver=SolverOptions(**solver)))

    def endless_job(self):
        return self.job(method="piag", tol=0, step_size=1e-7, max_steps=10**9)

    def shard(self, name):
        return CustomShard(self.problem, (self.names.index(name), len(self.names)))

    def assert_solved(self, fit):
        assert fit.outcome.status == "converged"
        x = fit.coefficients.dense(self.problem.dimension)[0]
        objective = sum(component(x)[0] for component in self.problem.components)
        assert objective - self.optimum <= 1e-6 * objective


class Gated:
    """A shard that answers `free` requests, and each later one only once `gate` is set."""

    def __init__(self, shard, gate, free=0):
        self.describe, self.prepare = shard.describe, shard.prepare
        self._shard, self._gate, self._free = shard, gate, free
        self.requests = 0

    def evaluate(self, request):
        self.requests += 1
        if self.requests > self._free:
            assert self._gate.wait(60)
        return self._shard.evaluate(request)


def three_shards():
    """For `--problem tests.services.quadratic:three_shards`."""
    return Quadratic(3).problem
