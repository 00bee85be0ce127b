"""Jobs in `piag.simulator`, with the master's time told apart from the shards'."""

import time
from dataclasses import fields
from functools import partial
from pathlib import Path

from piag.simulator import Clock, Delays, simulate
from piag_core.data.sources import read_rows
from piag_core.job.linear import LinearJob
from piag_core.job.result import Fit
from piag_core.job.spec import JobSpec, SelectionOptions
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.linear_shard import LinearShard

_GROUPS = {"penalty": PenaltyOptions, "solver": SolverOptions, "selection": SelectionOptions}


def job_spec(**options) -> JobSpec:
    """The job that `piag fit` makes of these options."""
    groups = {
        name: group(**{f.name: options.pop(f.name) for f in fields(group) if f.name in options})
        for name, group in _GROUPS.items()
    }
    return JobSpec(**options, **groups)


class Simulation:
    """Runs jobs on the parts of one file. Its figures are those of the last job."""

    def __init__(self, data: Path, shards: int) -> None:
        self._shards = {
            f"part-{index:03}": _WatchedShard(
                self, partial(read_rows, [data], part=(index, shards))
            )
            for index in range(shards)
        }

    def run(
        self, delays: Delays, *, local=False, step_seconds=0.0, on_loaded=None, **options
    ) -> Fit:
        """`on_loaded` is called as each shard gets ready, and so last at the start of the solve."""
        self.on_loaded = on_loaded
        self.gradient_seconds: list[float] = []
        clock, job = Clock(), LinearJob(job_spec(**options), local=local)
        with single_threaded_blas():
            fit = simulate(job, self._shards, delays, clock=clock, step_seconds=step_seconds)
        self.master_seconds = time.thread_time() - self.loaded_at - sum(self.gradient_seconds)
        self.simulated_seconds = clock.now
        return fit


class _WatchedShard(LinearShard):
    def __init__(self, simulation: Simulation, load) -> None:
        super().__init__(load)
        self._simulation = simulation

    def prepare(self, plan):
        profile = super().prepare(plan)
        if self._simulation.on_loaded:
            self._simulation.on_loaded()
        self._simulation.loaded_at = time.thread_time()
        return profile

    def evaluate(self, request):
        start = time.thread_time()
        report = super().evaluate(request)
        self._simulation.gradient_seconds.append(time.thread_time() - start)
        return report
