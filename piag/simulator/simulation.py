"""The master's own coordinator on a simulated network, and its life from crash to crash."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from piag.simulator.delays import Delays
from piag.simulator.faults import Fault
from piag.simulator.network import Clock, MasterCrash, Network
from piag_core.coordination.autosave import Autosave
from piag_core.coordination.coordinator import Coordinator
from piag_core.coordination.deadline import Halt
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import Job
from piag_core.job.result import Fit, Snapshot
from piag_core.optim.events import Observer
from piag_core.shard import Shard

__all__ = ["Clock", "simulate"]


def simulate(
    job: Job,
    shards: Mapping[str, Shard],
    delays: Delays,
    *,
    observers: Sequence[Observer] = (),
    clock: Clock | None = None,
    step_seconds: float = 0.0,
    faults: Sequence[Fault] = (),
    checkpoint_seconds: float = 0.0,
    deadline: float = math.inf,
    uplinks: Mapping[str, float] | None = None,
) -> Fit:
    """Run a fresh `job` to its end. The same arguments give the same run.

    The master takes `step_seconds` over each set of reports; those that arrive meanwhile form the
    next set. It checkpoints at most every `checkpoint_seconds`, and resumes from there. It gives
    up on crashed workers after `deadline` seconds.

    `uplinks` limits some shards' replies to so many bytes a second, on top of `delays`. Only then
    does the master measure the links, as a real one does.
    """
    for fault in faults:
        if fault.shard is not None and fault.shard not in shards:
            raise InputError(f"a fault names the shard {fault.shard!r}, which the job lacks")
    for name, uplink in (uplinks or {}).items():
        if name not in shards:
            raise InputError(f"an uplink names the shard {name!r}, which the job lacks")
        if not uplink > 0:
            raise InputError(f"the uplink of shard {name!r} must be above 0; got {uplink!r}")
    clock, disk = clock or Clock(), _Disk()
    network = Network(job, shards, delays, clock, faults, uplinks)
    may_crash = any(fault.kind == "master_crash" for fault in faults)
    untouched = copy.deepcopy(job) if may_crash else job
    while True:
        autosave = Autosave(partial(disk.save, job), checkpoint_seconds, clock)
        master = _Master(job, network, clock, deadline, step_seconds, free_links=not uplinks)
        watchers = [autosave, *observers] if may_crash else observers
        try:
            return master.run(watchers, disk.checkpoint, autosave.save_if_due)
        except MasterCrash:
            job = copy.deepcopy(untouched)
        except Halt as halt:
            if (best := job.abandon(halt.status, str(halt))) is None:
                raise PiagError(f"{halt} There is no model yet.") from halt
            return best


@dataclass
class _Disk:
    """The one checkpoint that outlives a master."""

    checkpoint: Snapshot | None = None

    def save(self, job: Job) -> bool:
        self.checkpoint = job.snapshot() or self.checkpoint
        return True


class _Master(Coordinator[Fit]):
    """Its steps take simulated time."""

    def __init__(
        self,
        job: Job,
        network: Network,
        clock: Clock,
        deadline: float,
        step_seconds: float,
        *,
        free_links: bool,
    ) -> None:
        super().__init__(job, network, clock, deadline, free_links=free_links)
        self._time, self._step_seconds = clock, step_seconds

    def _on_gathered(self) -> None:
        self._time.now = self._time.after(self._step_seconds)
