"""A real cluster and its workers, over real gRPC, on threads of the test's process."""

import threading
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd

from master_service.cluster.cluster import Cluster
from master_service.cluster.options import QueueOptions
from master_service.cluster.order import Order
from master_service.options import RecoveryOptions
from piag.estimators.parameters import job_spec
from piag.remote.client import Client
from piag_core.model import Model
from piag_core.wire.options import MetricsOptions, OperatorOptions, ServeOptions
from tests.services.in_process import Running
from tests.services.waiting import PATIENCE, eventually
from worker_service.holdings import open_holdings
from worker_service.options import ShardSource

FEATURES = ["u", "v", "w"]


def table(seed, rows=120):
    """Three features, and a label of each kind."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 3))
    z = x @ [1.0, -2.0, 0.0]
    return pd.DataFrame(x, columns=FEATURES).assign(
        sick=np.where(z + random.logistic(size=rows) > 0, "yes", "no"),
        grade=np.digitize(z + random.normal(size=rows), [-1, 1]),
        cost=z + random.normal(size=rows),
    )


def reading(label):
    return {"label": label, "ignore": [name for name in ("sick", "grade", "cost") if name != label]}


def ridge(l2=0.1, **more):
    return Order(
        job_spec({"loss": "squared", "penalty": {"l2": l2}, "reading": reading("cost")}), **more
    )


def slow_ridge():
    """One that takes a few dozen steps."""
    order = ridge()
    return replace(
        order, spec=replace(order.spec, solver=replace(order.spec.solver, method="piag"))
    )


def ridge_optimum(frames, l2=0.1):
    rows = pd.concat(frames)
    x, y = (each - each.mean(axis=0) for each in (rows[FEATURES].to_numpy(), rows.cost.to_numpy()))
    coef = np.linalg.solve(x.T @ x / len(y) + l2 * np.eye(3), x.T @ y / len(y))
    return np.mean((x @ coef - y) ** 2) / 2 + l2 * coef @ coef / 2


def fit_of(ending):
    ending.raise_failure()
    return Model.from_bytes(ending.model).fit


def assert_ridge(ending, frames, l2=0.1):
    outcome, best = fit_of(ending).outcome, ridge_optimum(frames, l2)
    assert outcome.status == ending.status.state == "converged"
    assert best * (1 - 1e-12) <= outcome.objective <= best * (1 + 1e-6)


class Site:
    """A worker's file and shard. The test may hold its answers back, or make them fail."""

    def __init__(self, path, seed):
        self.path = path
        self.write(table(seed))
        self.shard = open_holdings(ShardSource((str(path),), threads=1))[""]
        self.describe, self.prepare = self.shard.describe, self.shard.prepare
        self.fault, self.free, self.requests = None, np.inf, 0
        self._gate = threading.Event()

    def write(self, rows):
        self.rows = rows
        rows.to_csv(self.path, index=False)

    def scoring(self, schema):
        return self.shard.scoring(schema)

    def hold_after(self, requests):
        self._gate.clear()
        self.free = self.requests + requests

    def until_held(self):
        eventually(lambda: self.requests > self.free)

    def release(self):
        self.free = np.inf
        self._gate.set()

    def evaluate(self, request):
        self.requests += 1
        if self.requests > self.free:
            assert self._gate.wait(PATIENCE)
        if self.fault is not None:
            raise self.fault
        return self.shard.evaluate(request)


class Standing:
    def __init__(self, services, folder):
        self._services, self._folder = services, folder
        self.sites, self.workers = {}, {}
        self.address, self.dial = "127.0.0.1:0", {}

    def serve(self, shards=2, *, listen=None, queue=None, metrics_port=0, **recovery):
        """Start the master, or after `stop` start it again at the same address."""
        options = ServeOptions(**{"listen": self.address, **(listen or {})})
        self._stack = stack = self._services.enter_context(ExitStack())
        self.cluster = stack.enter_context(
            Cluster(shards, options, RecoveryOptions(**recovery), QueueOptions(**(queue or {})))
        )
        self.address = f"127.0.0.1:{self.cluster.listen(MetricsOptions(metrics_port)).port}"
        stack.callback(Running(self.cluster, self.cluster.scheduler.run).result)
        stack.callback(self.cluster.scheduler.stop)
        self.client = Client(OperatorOptions(master=self.address))
        return self

    def stop(self):
        self._stack.close()

    def join(self, *names, **datasets):
        """Start a worker for each name, and wait until the master has it."""
        for name in names:
            if name not in self.sites:
                self.sites[name] = Site(self._folder / f"{name}.csv", seed=ord(name))
            held = {"": self.sites[name], **datasets}
            self.workers[name] = self._services.worker(held, name, self.address, dial=self.dial)
            self._services.callback(self.sites[name].release)
        eventually(lambda: set(names) <= set(self.cluster.scheduler.lobby.present()))
        return self

    def leave(self, name):
        self.workers[name].stop()
        self.sites[name].release()
        self.workers[name].result()
        eventually(lambda: name not in self.cluster.scheduler.lobby.present())

    def rows(self, names):
        return [self.sites[name].rows for name in names]

    def run(self, order):
        return self.client.wait(self.client.submit(order))

    def until(self, job, state):
        return eventually(lambda: (status := self.client.status(job)).state == state and status)
