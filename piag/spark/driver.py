"""A fit as one Spark job: the master here on the driver, and a task for each shard."""

import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from py4j.protocol import Py4JError
from pyspark import AccumulatorParam, InheritableThread, SparkContext
from pyspark.sql import DataFrame, SparkSession

from piag.engines.master import HostedMaster, hosted_master
from piag.engines.options import EngineOptions, Ticket
from piag.spark.batches import LabelRule
from piag.spark.executor import serve_partition
from piag.spark.frame import in_shards
from piag_core.coordination.deadline import Halt
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import Job
from piag_core.job.result import Fit
from piag_core.limits import MAX_SHARDS
from piag_core.optim.events import Observer

_PREFIX = "spark.piag."
_PARTING_SECONDS = 2.0
"""For the tasks to return by themselves. One that is cancelled costs its Python worker."""
_CANCEL_TRIES = 15
"""A cancellation misses a job that is still being submitted."""
_SWEEP_SECONDS = 1.0
"""Each look at Spark's tasks is several calls to the JVM."""
_MOST_TASKS = 2**31 - 1

_one_fit = threading.Lock()
"""Two fits that each held some of the slots would wait for one another until their deadlines."""


def fit_on_spark(job: Job, rows: DataFrame, rule: LabelRule, observers: Sequence[Observer]) -> Fit:
    """Fit the rows of `frame.flattened`."""
    context = rows.sparkSession.sparkContext
    options, most = _settings(rows.sparkSession)
    with _one_fit:
        shards, count = in_shards(rows, most or min(_slots(context), MAX_SHARDS))
        if not count:
            raise InputError("the data frame has no rows")
        host = context.getConf().get("spark.driver.host") or "127.0.0.1"
        tasks = _Tasks(shards, rule)
        try:
            with hosted_master(job, count, options, host) as master:
                tasks.start(master.ticket)
                return _run_whole(master, observers, tasks)
        finally:
            tasks.end()


def _run_whole(master: HostedMaster, observers: Sequence[Observer], tasks: "_Tasks") -> Fit:
    """A pipeline goes on with any model, so to have lost a shard is an error."""
    try:
        fit = master.run(observers, tasks.check)
    except PiagError as error:
        if isinstance(error.__cause__, Halt):
            raise _past_deadline(str(error.__cause__)) from None
        raise
    if fit.outcome.status == "shard_lost":
        raise _past_deadline(fit.outcome.message)
    return fit


def _past_deadline(message: str) -> PiagError:
    return PiagError(
        f"{message.replace('--deadline', f'{_PREFIX}deadline')} All tasks of a fit must run at "
        f"once: free some slots, or lower {_PREFIX}shards."
    )


def _settings(session: SparkSession) -> tuple[EngineOptions, int | None]:
    """The options, and the most shards if the user has set that."""
    settings = {
        key.removeprefix(_PREFIX): value
        for key, value in session.conf.getAll.items()
        if key.startswith(_PREFIX)
    }
    most = settings.pop("shards", None)
    if most is not None and not (most.isdecimal() and 1 <= int(most) <= MAX_SHARDS):
        raise InputError(f"{_PREFIX}shards must be from 1 to {MAX_SHARDS}; got {most!r}")
    return EngineOptions.read(settings, _PREFIX), None if most is None else int(most)


def _slots(context: SparkContext) -> int:
    """How many tasks can run at once now. With no executor yet, a single task asks for one."""
    scala = context._jsc.sc()
    profile = scala.resourceProfileManager().defaultResourceProfile()
    return max(1, int(scala.maxNumConcurrentTasks(profile)))


class _Joined(AccumulatorParam[list[PiagError]]):
    def zero(self, value: list[PiagError]) -> list[PiagError]:
        return []

    def addInPlace(self, value1: list[PiagError], value2: list[PiagError]) -> list[PiagError]:
        return value1 + value2


class _Tasks:
    """The Spark job, which a thread waits for. It is in the caller's job group and pool."""

    def __init__(self, shards: DataFrame, rule: LabelRule) -> None:
        self._shards, self._rule = shards, rule
        self._context = shards.sparkSession.sparkContext
        self._tag = f"piag-{secrets.token_hex(8)}"
        self._errors = self._context.accumulator(list[PiagError](), _Joined())
        self._failure: Exception | None = None
        self._thread: threading.Thread | None = None
        self._next_sweep = time.monotonic() + _SWEEP_SECONDS

    def start(self, ticket: Ticket) -> None:
        serve: Any = partial(serve_partition, ticket, self._rule, self._errors)
        job = self._shards.mapInArrow(serve, "nothing boolean")
        self._thread = InheritableThread(partial(self._run, job), name="piag-spark", daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Raise what has ended a task for good."""
        if errors := self._errors.value:
            raise errors[0]
        if self._failure:
            raise self._failure
        if time.monotonic() >= self._next_sweep:
            self._next_sweep = time.monotonic() + _SWEEP_SECONDS
            with suppress(Py4JError):  # Spark's record of a stage may come late, or go early.
                self._kill_superseded()

    def end(self) -> None:
        thread = self._thread
        for _ in range(_CANCEL_TRIES):
            if thread is None or not thread.is_alive():
                return
            try:
                thread.join(_PARTING_SECONDS)
            finally:  # Also at a second Ctrl-C.
                if thread.is_alive():
                    self._context.cancelJobsWithTag(self._tag)

    def _kill_superseded(self) -> None:
        """When part of a shuffle is lost, Spark starts all tasks again, but lets the old ones run.

        Those would hold their slots until the fit ends, which it cannot without the new ones.
        """
        scala = self._context._jsc.sc()
        tracker, store = scala.statusTracker(), scala.statusStore()
        for job in tracker.getJobIdsForTag(self._tag):
            stage = max(tracker.getJobInfo(job).get().stageIds())
            for attempt in range(store.lastStageAttempt(stage).attemptId()):
                tasks = store.taskList(stage, attempt, _MOST_TASKS)
                for task in map(tasks.apply, range(tasks.size())):
                    if task.status() == "RUNNING":
                        scala.killTaskAttempt(task.taskId(), True, "its stage has started again")

    def _run(self, job: DataFrame) -> None:
        try:
            self._context.addJobTag(self._tag)
            job.collect()
        except Exception as error:
            self._failure = error
