"""Hospitals with a worker each, and the jobs that a master puts to them over real gRPC."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from piag.estimators.parameters import job_spec
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from worker_service.holdings import open_holdings
from worker_service.options import ShardSource
from worker_service.outlet import Outlet
from worker_service.policy.rules import STRICT

ISLAND = "Tristan-da-Cunha"


def patients(seed=0, rows=150):
    """They pass the strict policy, also in three folds."""
    random = np.random.default_rng(seed)
    age, dose = random.normal(60, 10, rows).round(1), random.uniform(1, 9, rows).round(2)
    smoker = random.integers(0, 2, rows)
    score = (age - 60) / 10 + smoker - 0.5
    return pd.DataFrame(
        {
            "age": age,
            "dose": dose,
            "smoker": smoker,
            "region": random.choice(["north", "south", "west"], rows),
            "sick": np.where(score + random.logistic(size=rows) > 0, "yes", "no"),
        }
    )


def with_secrets(frame):
    """A name in each row, and one patient from an island."""
    frame = changed(frame, "region", [7], ISLAND)
    frame.insert(0, "surname", [f"Featherstonehaugh-{row}" for row in range(len(frame))])
    return frame


def changed(frame, column, rows, value):
    frame = frame.copy()
    frame.loc[rows, column] = value
    return frame


def save(data, path):
    """A frame as CSV, text as LIBSVM, and a dict of arrays as .npz."""
    if isinstance(data, pd.DataFrame):
        data.to_csv(path := path.with_suffix(".csv"), index=False)
    elif isinstance(data, str):
        (path := path.with_suffix(".svm")).write_text(data)
    elif isinstance(data, dict):
        np.savez(path := path.with_suffix(".npz"), **data)
    else:
        return data
    return path


def hold(path, **datasets):
    named = tuple(f"{name}={each}" for name, each in datasets.items())
    return open_holdings(ShardSource((str(path),), threads=1, dataset=named))


def spec_of(**options):
    """Whatever is not an option of the job itself says how to read."""
    own = {"loss", "penalty", "solver", "selection", "class_weight", "intercept", "std_errors"}
    reading = {name: value for name, value in options.items() if name not in own}
    reading["ignore"] = tuple(reading.get("ignore", ()))
    job = {name: value for name, value in options.items() if name in own}
    return replace(job_spec({"penalty": {"l2": 0.01}, **job}), reading=ReadOptions(**reading))


class Ward:
    """The site `eu`, and perhaps a site `us` that has no policy."""

    def __init__(self, services, folder):
        self._services, self.folder = services, folder

    def start(self, data, policy=STRICT, *, audit=None, other=None, **options):
        master = self._services.master(LinearJob(spec_of(**options)), 1 + (other is not None))
        if other is not None:
            self.us = self._services.worker(
                hold(save(other, self.folder / "us")), "us", master.address
            )
        held = hold(save(data, self.folder / "ward-seven"))
        self.eu = self._services.worker(held, "eu", master.address, outlet=Outlet(policy, audit))
        return master

    def fit(self, data, policy=STRICT, **options):
        fit = self.start(data, policy, **options).result()
        assert fit.outcome.status == "converged"
        self.eu.result()
        return fit

    def error(self, data, policy=STRICT, **options):
        """What the master says, with exit 2."""
        with pytest.raises(InputError, match=r"^shard eu: ") as raised:
            self.start(data, policy, **options).result()
        self.eu.join()
        return str(raised.value)

    def refusal(self, data, policy=STRICT, **options):
        opening, _, breaches = self.error(data, policy, **options).partition("the job: ")
        assert opening == "shard eu: the site's policy refuses "
        return breaches
