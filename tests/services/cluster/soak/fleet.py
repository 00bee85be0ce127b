"""A master and its workers as processes, which can be killed and measured."""

import re
import threading
from dataclasses import dataclass
from pathlib import Path

from tests.services.cluster.soak.sites import NAMES
from tests.services.processes import status_when
from tests.services.waiting import free_port, scrape

MASTER = "master"
HISTORY = 20


@dataclass(frozen=True)
class Footprint:
    resident_bytes: int
    threads: int
    descriptors: int
    series: frozenset[str]


class Fleet:
    def __init__(self, piag, sites, folder):
        self.address, self.state = f"127.0.0.1:{free_port()}", folder / "state"
        self.kills = 0
        self._piag, self._sites, self._lock = piag, sites, threading.Lock()
        self._ports = {name: free_port() for name in (MASTER, *NAMES)}
        self._processes = {name: self._start(name) for name in self._ports}
        self.wait_until_whole()

    def wait_until_whole(self):
        status_when(self.address, lambda status: status.workers_connected == len(NAMES))

    def kill(self, name):
        """With SIGKILL. Another takes its place, as under a supervisor."""
        with self._lock:
            self.assert_unharmed()
            self._processes[name].kill()
            self._processes[name].wait()
            self._processes[name] = self._start(name)
            self.kills += 1

    def assert_unharmed(self):
        for process in self._processes.values():
            assert process.poll() is None, process.log
            assert "Traceback" not in process.log, process.log

    def footprints(self):
        return {name: self._footprint(name) for name in self._processes}

    def files(self):
        return [path for path in self.state.rglob("*") if path.is_file()]

    def _footprint(self, name):
        facts = Path(f"/proc/{self._processes[name].pid}")
        return Footprint(
            1024 * int(re.search(r"VmRSS:\s*(\d+)", (facts / "status").read_text())[1]),
            len(list((facts / "task").iterdir())),
            len(list((facts / "fd").iterdir())),
            frozenset(scrape(self._ports[name])),
        )

    def _start(self, name):
        metrics = f"--metrics-port={self._ports[name]}"
        if name == MASTER:
            return self._piag(
                *("serve", f"--shards={len(NAMES)}", "--listen", self.address, metrics),
                *("--state-dir", self.state, "--checkpoint-interval=0", f"--max-history={HISTORY}"),
            )
        return self._piag(
            *("worker", *self._sites.arguments(name), f"--shard={name}", "--threads=2"),
            *("--master", self.address, metrics),
        )
