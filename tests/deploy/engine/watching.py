"""Following a job from outside its containers."""

import json
import math
import time
from http.client import HTTPConnection
from statistics import median_high
from urllib.parse import urlencode

import pytest

from master_service.status import EXIT_CODES
from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.deploy.engine.containers import address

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


def status_when(master, condition, after="", **security):
    """The job's status once `condition` holds of it. The job must not end otherwise.

    `after` is the id of a job that has ended, which the one to watch is yet to follow.
    """
    options = DialOptions(master=address(master, 50051), **security)

    def look():
        status = fetch_status(options)
        if after and status.job_id == after:
            return None
        if condition(status):
            return status
        assert status.state not in EXIT_CODES, status
        return None

    return eventually("the job's status", look)


def converged(status):
    return status.state == "converged"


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

    def lacking_numbers(self, panel, state):
        """The queries of a panel that give none, midway through the job's time in this state."""
        (history,) = self.query(f'piag_job_state{{state="{state}"}}[1h]')
        moment = median_high(time for time, value in history["values"] if value == "1")

        def has_numbers(expression):
            values = [float(each["value"][1]) for each in self.query(expression, time=moment)]
            return values and all(map(math.isfinite, values))

        return [target["expr"] for target in panel["targets"] if not has_numbers(target["expr"])]

    def labels(self, name, expression):
        return sorted(series["metric"][name] for series in self.query(expression))
