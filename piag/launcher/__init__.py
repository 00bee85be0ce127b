"""A job on this machine: the master in the calling process, and a process for each worker."""

from piag.launcher.local import LocalCluster, LocalWorker, fit_locally

__all__ = ["LocalCluster", "LocalWorker", "fit_locally"]
