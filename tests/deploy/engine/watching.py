"""Following a job from outside its containers."""

import json
import time
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

import piag
from master_service.status import EXIT_CODES
from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.deploy.engine.containers import address
from tests.deploy.sources import ROOT

OPTIMUM = pytest.approx(0.244851457106, rel=1e-6)
"""Of the demo's job, as independent solvers find it."""
_PATIENCE_SECONDS = 180


def eventually(what, look):
    """The first true value of `look()`. A service that does not answer yet is asked again."""
    deadline, last = time.monotonic() + _PATIENCE_SECONDS, None
    while time.monotonic() < deadline:
        try:
            if last := look():
                return last
        except (PiagError, OSError) as error:
            last = error
        time.sleep(0.3)
    pytest.fail(f"gave up waiting for {what}; last seen: {last!r}")


def status_when(master, condition, **security):
    """The job's status once `condition` holds of it. The job must not end otherwise."""
    options = DialOptions(master=address(master, 50051), **security)

    def look():
        status = fetch_status(options)
        if condition(status):
            return status
        assert status.state not in EXIT_CODES, status
        return None

    return eventually("the job's status", look)


def converged(status):
    return status.state == "converged"


def demo_objective(model_file):
    """Worked out from the coefficients, so as not to take the master's word for it."""
    features, labels = load_svmlight_file(ROOT / "piag/datasets/spambase.svm")
    model = piag.load_model(model_file)
    x = model.coef_.ravel()
    margins = np.where(labels == labels.max(), 1, -1) * (features @ x + model.intercept_)
    return np.logaddexp(0, -margins).mean() + 1e-3 * np.abs(x).sum() + 1e-4 / 2 * x @ x


class Prometheus:
    def __init__(self, container):
        self._address = address(container, 9090)

    def get(self, path, **parameters):
        connection = HTTPConnection(self._address, timeout=30)
        connection.request("GET", f"/api/v1/{path}?{urlencode(parameters)}")
        reply = connection.getresponse()
        body = reply.read()
        if reply.status == 503:
            raise ConnectionError("Prometheus is still starting")
        assert reply.status == 200, body
        return json.loads(body)["data"]

    def query(self, expression, **parameters):
        """Grafana's variables get the values that it gives them for the dashboard's range."""
        expression = expression.replace("$__rate_interval", "8s").replace("$__range", "10m")
        return self.get("query", query=expression, **parameters)["result"]

    def labels(self, name, expression):
        return sorted(series["metric"][name] for series in self.query(expression))
