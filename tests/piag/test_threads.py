import signal
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from piag.threads import fit_on_threads
from piag_core.data.memory import MemoryRows
from piag_core.job.linear import LinearJob
from piag_core.job.spec import JobSpec
from piag_core.optim.options import SolverOptions
from worker_service.compute.linear_shard import LinearShard

RANDOM = np.random.default_rng(0)
X, Y = RANDOM.normal(size=(90, 4)), RANDOM.normal(size=90)


class Watched:
    """A real shard that calls `before(name)` ahead of each of its methods."""

    def __init__(self, rows, before):
        self._shard, self._before = LinearShard(lambda _: MemoryRows(X[rows], Y[rows])), before

    def __getattr__(self, name):
        def call(*arguments):
            self._before(name)
            return getattr(self._shard, name)(*arguments)

        return call


def fit(n_shards, before=lambda name: None, method="auto"):
    spec = JobSpec("squared", intercept=False, solver=SolverOptions(method, tol=1e-6))
    shards = {str(i): Watched(slice(i, None, n_shards), before) for i in range(n_shards)}
    return fit_on_threads(LinearJob(spec, local=True), shards)


@pytest.fixture(autouse=True)
def _no_thread_is_left_behind():
    yield
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("piag-shard")]


@pytest.mark.parametrize("method", ["lbfgs", "secant", "piag"])
@pytest.mark.parametrize("n_shards", [1, 3])
def test_every_method_reaches_the_least_squares_solution(method, n_shards):
    result = fit(n_shards, method=method)
    assert result.outcome.status == "converged"
    np.testing.assert_allclose(result.coefficients.dense(4)[0], np.linalg.lstsq(X, Y)[0], atol=2e-3)


def test_a_lone_shard_runs_on_the_calling_thread():
    threads = set()
    fit(1, lambda name: threads.add(threading.current_thread()))
    assert threads == {threading.current_thread()}


def test_shards_load_and_prepare_at_the_same_time():
    together = threading.Barrier(3, timeout=60)
    assert fit(3, lambda name: name == "evaluate" or together.wait()).shards == ("0", "1", "2")


@pytest.mark.parametrize("failing", ["describe", "prepare", "evaluate"])
def test_an_error_in_a_shard_is_raised_in_the_caller(failing):
    def fail(name):
        if name == failing:
            raise MemoryError(name)

    with pytest.raises(MemoryError, match=failing):
        fit(3, fail)


def test_ctrl_c_ends_the_fit():
    def interrupt(name):
        if name == "evaluate" and threading.current_thread().name == "piag-shard-0":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    # A test run in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fit(2, interrupt, "lbfgs")
    finally:
        signal.signal(signal.SIGINT, inherited)


def test_blas_has_one_thread_during_a_fit_and_its_own_number_after():
    def blas_threads():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    during = []
    with threadpool_limits(2):
        before = blas_threads()
        fit(2, lambda name: during.append(min(blas_threads())))
        assert (set(during), blas_threads()) == ({1}, before)
