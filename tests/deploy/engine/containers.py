"""Docker and Compose, driven as a user drives them."""

import json
import os
import subprocess
from contextlib import contextmanager

from tests.deploy.sources import ROOT

PROJECT = "piag-test"
"""It also starts the images' names, so the tests leave a user's own stack and images alone."""
QUICK = "tests/deploy/engine/quick.yml"
SCALE = "docker/compose.scale.yml"
SECURE = "docker/compose.secure.yml"
SITES = ("eu", "us", "ap")


def docker(*arguments, **options):
    """The command's output. Its errors go to the test's report."""
    return subprocess.check_output(["docker", *map(str, arguments)], text=True, **options).strip()


def inspect(container):
    return json.loads(docker("inspect", container))[0]


def address(container, port):
    """Where the port is published. That changes with each start of the container."""
    return docker("port", container, port)


def http_get(container, path):
    """Ask the metrics port from inside the container, since it is not published."""
    code = (
        "from http.client import HTTPConnection; import sys;"
        "link = HTTPConnection('127.0.0.1', 9464); link.request('GET', sys.argv[1]);"
        "reply = link.getresponse(); assert reply.status == 200; print(reply.read().decode())"
    )
    return docker("exec", container, "python", "-c", code, path) + "\n"


class Compose:
    """The project's Compose file, with these files laid over it and these variables set."""

    def __init__(self, *overrides, checkout=ROOT, **variables):
        self._files = [f"--file={checkout / name}" for name in ("docker-compose.yml", *overrides)]
        inherited = {name: value for name, value in os.environ.items() if name != "JOB"}
        any_free_ports = {"MASTER_PORT": "0", "PROMETHEUS_PORT": "0"}
        self._environment = inherited | any_free_ports | {k: str(v) for k, v in variables.items()}

    def __call__(self, *arguments):
        command = ("compose", "--project-name", PROJECT, *self._files, *arguments)
        return docker(*command, cwd=ROOT, env=self._environment)

    def containers(self, *services):
        return self("ps", "--all", "--quiet", *services).split()

    def piag(self, *arguments):
        """Run a command in the master's container."""
        return self("exec", "-T", "master", "piag", *arguments)

    def bring_up(self):
        """Every service but Grafana, whose image an offline engine cannot have."""
        services = [name for name in self("config", "--services").split() if name != "grafana"]
        self("up", "--detach", *services)

    @contextmanager
    def up(self):
        """A stack that starts from nothing, and leaves nothing."""
        self("down", "--volumes")
        try:
            self.bring_up()
            yield self
        finally:
            print(self("logs"))
            self("down", "--volumes")
