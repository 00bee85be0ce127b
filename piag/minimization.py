"""A custom problem in this process."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from piag.simulator import Delays, simulate
from piag.threads import fit_on_threads
from piag_core.custom import CustomJob, CustomProblem, CustomShard
from piag_core.errors import InputError
from piag_core.job.spec import JobSpec
from piag_core.limits import MAX_SHARDS
from piag_core.model import Model
from piag_core.optim.events import Observer
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions


def minimize(
    problem: CustomProblem,
    *,
    n_workers: int = 1,
    delays: Delays | None = None,
    observers: Sequence[Observer] = (),
    **options: Any,
) -> Model:
    """Solve a problem on threads or, given `delays`, in the simulator. The answer is `coef_`.

    The workers are named "0", "1" and so on. `options` are those of the command line that choose
    the method and the penalty, such as `method="piag"`, `tol=1e-9` or `l1=0.1`.
    """
    if not 1 <= n_workers <= MAX_SHARDS:
        raise InputError(f"n_workers must be from 1 to {MAX_SHARDS}; got {n_workers!r}")
    penalty, solver = (
        {field.name: options.pop(field.name) for field in fields(group) if field.name in options}
        for group in (PenaltyOptions, SolverOptions)
    )
    if options:
        raise InputError(f"minimize has no option {next(iter(options))!r}")
    spec = JobSpec(penalty=PenaltyOptions(**penalty), solver=SolverOptions(**solver))
    job = CustomJob(problem, spec, local=delays is None)
    shards = {str(index): CustomShard(problem, (index, n_workers)) for index in range(n_workers)}
    if delays is None:
        return Model(fit_on_threads(job, shards, observers))
    return Model(simulate(job, shards, delays, observers=observers))
