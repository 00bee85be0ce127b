"""Looking at the cluster, and at its models."""

import numpy as np


def executors(spark):
    """The tracker lists the driver too."""
    return len(spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) - 1


def running_tasks(spark):
    infos = spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()
    return sum(info.numRunningTasks() for info in infos)


def tasks(spark):
    """Those of the latest job's last stage, in all of its attempts."""
    store = spark.sparkContext._jsc.sc().statusStore()
    job = store.jobsList(None).head().jobId()
    stage = max(spark.sparkContext.statusTracker().getJobInfo(job).stageIds)
    attempts = range(store.lastStageAttempt(stage).attemptId() + 1)
    lists = [store.taskList(stage, attempt, 100) for attempt in attempts]
    return [each.apply(at) for each in lists for at in range(each.size())]


def numbers(model):
    """A row for each output: the coefficients, and then the intercept."""
    if hasattr(type(model), "coefficientMatrix"):
        return np.c_[model.coefficientMatrix.toArray(), model.interceptVector.toArray()]
    return np.r_[model.coefficients.toArray(), model.intercept][None]


def assert_same_model(ours, theirs, within=1e-4):
    np.testing.assert_allclose(numbers(ours), numbers(theirs), rtol=0, atol=within)
