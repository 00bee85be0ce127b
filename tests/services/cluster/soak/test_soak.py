"""Hundreds of jobs on one cluster of real processes. `pytest -s` shows the figures.

The seed fixes the jobs, the data and the plan of kills. Where a kill lands is left to chance.
"""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from piag.remote.client import Client, patiently
from piag_core.wire.options import OperatorOptions
from tests.services.cluster.soak.fleet import HISTORY, MASTER, Fleet
from tests.services.cluster.soak.jobs import Jobs
from tests.services.cluster.soak.sites import NAMES, Sites
from tests.services.waiting import PATIENCE, eventually

pytestmark = [pytest.mark.soak, pytest.mark.timeout(1800)]

_AT_ONCE = 4
"""Submitters, each with one job."""
_KILLS = {"submit": (0.02, 0.15), "run": (0.3, 0.6), "fetch": (0.02, 0.15)}
"""For each phase of a round: the seconds in which a kill falls, and the chance of one."""
_GROWTH_BYTES = 8 * 2**20
"""Room for the allocator. One leaked vector for each wide job would be more."""
_SPARE = 4
"""Threads or descriptors. gRPC sizes its pool by the load, and closes a connection in its time."""


class Soak:
    def __init__(self, piag, folder, seed):
        self._random = np.random.default_rng(seed)
        self._sites = Sites(folder, self._random)
        self._jobs = Jobs(self._sites, self._random)
        self.fleet = Fleet(piag, self._sites, folder)
        self._client = Client(OperatorOptions(master=self.fleet.address))
        self.endings = Counter()

    def run(self, count, *, with_kills):
        for _ in range(count // _AT_ONCE):
            if self._random.random() < 0.2:
                self._sites.rewrite(self._random.choice(NAMES))
            self._round([self._jobs.draw() for _ in range(_AT_ONCE)], with_kills)

    def at_rest(self):
        """The footprints with every data set loaded, and after a job that has all its metrics."""
        self._round([self._jobs.wide()], with_kills=False)
        self._round([self._jobs.single(may_leave_out=False)], with_kills=False)
        self.fleet.wait_until_whole()
        jobs = self._client.jobs()
        assert int(jobs[-1].id.partition("-")[0]) == self.endings.total(), "one was queued twice"
        # Each job keeps its entry and its result. A master killed while writing leaves a draft.
        eventually(lambda: len(self.fleet.files()) <= 2 * HISTORY + _SPARE)
        return self.fleet.footprints()

    def _round(self, jobs, with_kills):
        client, phase = self._client, partial(self._phase, with_kills=with_kills)
        ids = phase("submit", lambda job: client.submit(job.order, PATIENCE), jobs)
        phase("run", self._see_through, jobs, ids, self._random.uniform(0, 0.3, len(jobs)))
        endings = phase("fetch", partial(client.wait, patience=PATIENCE), ids)
        for job, ending in zip(jobs, endings, strict=True):
            job.check(ending)
            self.endings[ending.status.state] += 1
        self.fleet.assert_unharmed()

    def _see_through(self, job, job_id, pause):
        if job.is_cancelled:
            time.sleep(pause)
            patiently(partial(self._client.cancel, job_id), PATIENCE)
        self._client.wait(job_id, with_results=False, patience=PATIENCE)

    def _phase(self, name, call, *arguments, with_kills):
        (seconds, chance), random = _KILLS[name], self._random
        with ThreadPoolExecutor(_AT_ONCE) as submitters:
            results = submitters.map(call, *arguments)
            if with_kills and random.random() < chance:
                time.sleep(random.uniform(0, seconds))
                self.fleet.kill(random.choice([MASTER, *NAMES]) if name == "run" else MASTER)
            return list(results)


def assert_flat(before, after):
    for name, then in before.items():
        now = after[name]
        print(
            f"{name}: {then.resident_bytes / 1e6:.1f} to {now.resident_bytes / 1e6:.1f} MB, "
            f"{then.threads} to {now.threads} threads, {then.descriptors} to {now.descriptors} "
            f"descriptors, {len(then.series)} to {len(now.series)} series"
        )
    for name, then in before.items():
        now = after[name]
        assert now.series == then.series, name
        assert now.resident_bytes <= then.resident_bytes + _GROWTH_BYTES, name
        assert now.threads <= then.threads + _SPARE, name
        assert now.descriptors <= then.descriptors + _SPARE, name


def test_every_good_job_ends_at_its_optimum_whatever_is_killed(piag, tmp_path):
    soak = Soak(piag, tmp_path, seed=1)
    soak.run(60, with_kills=False)
    before = soak.at_rest()
    soak.run(200, with_kills=True)
    after = soak.at_rest()
    print(f"{dict(soak.endings)}, {soak.fleet.kills} kills")
    assert set(soak.endings) == {"converged", "scored", "failed", "cancelled"}
    assert_flat(before, after)


def test_nothing_grows_in_processes_that_are_never_restarted(piag, tmp_path):
    soak = Soak(piag, tmp_path, seed=2)
    soak.run(120, with_kills=False)
    before = soak.at_rest()
    soak.run(400, with_kills=False)
    after = soak.at_rest()
    size = sum(path.stat().st_size for path in soak.fleet.files())
    print(f"{dict(soak.endings)}, {len(soak.fleet.files())} files of {size / 1e6:.1f} MB")
    assert_flat(before, after)
