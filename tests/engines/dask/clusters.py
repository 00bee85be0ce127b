"""Real Dask workers on loopback, and rows to fit there."""

import threading
import time

import dask.array as da
import numpy as np
import psutil
from distributed import LocalCluster, wait

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(1200, 6)) * (RANDOM.random((1200, 6)) < 0.6)
SCORES = X @ RANDOM.normal(size=6) / 2
POSITIVE = np.exp(SCORES + RANDOM.normal(size=1200) / 3)
BINARY = (SCORES + RANDOM.normal(size=1200) > 0).astype(int)
WEIGHTS, OFFSETS = RANDOM.random(1200), RANDOM.normal(size=1200) / 4


def local_cluster(workers=2):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


def chunked(array, rows=200):
    return da.from_array(array, chunks=(rows, *array.shape[1:]))


def spread(client, array):
    """Half of the rows on each of two workers, where Dask may compute them again."""
    halves = [
        client.persist(chunked(half), workers=[worker], allow_other_workers=True)
        for half, worker in zip(np.array_split(array, 2), sorted(client.nthreads()), strict=True)
    ]
    wait(halves)
    return da.concatenate(halves)


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"{condition.__name__} never held"
        time.sleep(0.05)
    return found


def listening_ports():
    connections = psutil.Process().net_connections()
    return {each.laddr.port for each in connections if each.status == psutil.CONN_LISTEN}


def shard_tasks(client):
    """The keys of a fit's tasks that run, by worker."""

    def running(dask_worker):
        return [key for key in dask_worker.active_keys if "piag-shard" in str(key)]

    return {worker: keys for worker, keys in client.run(running).items() if keys}


def assert_nothing_is_left(client):
    def own_threads():
        return [each.name for each in threading.enumerate() if each.name.startswith("piag")]

    def known(dask_scheduler):
        return [key for key in dask_scheduler.tasks if "piag-shard" in str(key)]

    def all_is_gone():
        threads = [own_threads(), *client.run(own_threads).values()]
        return not (any(threads) or shard_tasks(client) or client.run_on_scheduler(known))

    eventually(all_is_gone, seconds=10)
