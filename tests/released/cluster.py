"""A master and its workers on loopback, each of any version."""

from tests.services.waiting import eventually, free_port


class Cluster:
    """The workers share one file, each taking a part."""

    def __init__(self, piag, master, workers, data, job, *, keep_serving=False):
        self.address = f"127.0.0.1:{free_port()}"
        self.metrics_ports = [free_port() for _ in (master, *workers)]
        master_flags, *worker_flags = (
            ("--metrics-port", port, *["--keep-serving"] * keep_serving)
            for port in self.metrics_ports
        )
        count = len(workers)
        service = ("master", "--shards", count, "--listen", self.address, "--json")
        self.master = piag(master, *service, *job, *master_flags)
        self.workers = [
            piag(
                *(version, "worker", data, "--part", f"{part}/{count}", "--shard", f"site{part}"),
                *("--master", self.address, "--threads", 1, *worker_flags[part]),
            )
            for part, version in enumerate(workers)
        ]

    def result(self):
        """The master's, once every process has ended well."""
        eventually(lambda: self._has_failed() or self.master.poll() is not None)
        self._require_no_failure()
        for worker in self.workers:
            worker.ends_with(0)
        return self.master.result()

    def wait_until_served(self):
        """For a cluster that keeps serving, and so does not exit at the end of its job."""
        eventually(lambda: self._has_failed() or self.master.output)
        self._require_no_failure()

    def _has_failed(self):
        """The others would wait minutes for a process that has given up."""
        return any(process.poll() for process in (self.master, *self.workers))

    def _require_no_failure(self):
        logs = (each.output + each.log for each in (self.master, *self.workers))
        assert not self._has_failed(), "\n".join(logs)
