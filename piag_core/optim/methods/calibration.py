"""A dry run that measures τ̄ before the real one, as in the paper's cloud experiment."""

from piag_core.optim.exchange import Request, Steps
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress


def measure_staleness(problem: Problem, progress: Progress, rounds: int) -> Steps[int]:
    """The greatest age of a stored gradient over some steps that leave the iterate where it is."""
    shards = range(problem.n_shards)
    sent_at = dict.fromkeys(shards, 0)
    stored_at: dict[int, int] = {}
    oldest, step = 0, 0
    returned = list(shards)
    while step < rounds:
        requests = [Request(shard, progress.steps, problem.start) for shard in returned]
        sent_at.update(dict.fromkeys(returned, step))
        returned = []
        while not returned or len(stored_at) < len(shards):
            returned += [report.shard for report in (yield requests)]
            stored_at.update({shard: sent_at[shard] for shard in returned})
            requests = []
        oldest = max(oldest, step - min(stored_at.values()))
        step += 1
    return oldest
