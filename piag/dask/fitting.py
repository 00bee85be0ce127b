"""An estimator's fit to Dask collections: on the current client's cluster, or else on threads."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.utils.validation import validate_data

from piag.dask.partitions import Scheduler, empty_like, partition
from piag.dask.schedulers import Held, Kept, configured, current_client, holding
from piag.dask.task import Classes, blocks_of
from piag.dask.values import distinct_labels
from piag.engines.task import BlockShard
from piag.estimators.base import LinearEstimator
from piag.estimators.shards import worker_count
from piag.threads import fit_on_threads
from piag_core.errors import InputError
from piag_core.job.contract import Job
from piag_core.job.result import Fit
from piag_core.limits import MAX_CLASSES


def fit_collections(
    estimator: LinearEstimator, X: Any, y: Any, weights: Any, offsets: Any, names: Sequence[str]
) -> Fit:
    """This also sets what the estimator knows of the columns and the classes."""
    if y is None or np.isscalar(y):
        raise InputError("a fit to a Dask collection needs y, with a label for each row")
    header = empty_like(X)
    _require_numbers(header)
    validate_data(estimator, header, skip_check_array=True)
    client, options = current_client(), configured()
    with holding(client, options.deadline) if client else nullcontext(Kept()) as scheduler:
        columns = partition(scheduler, X, y, weights, offsets)
        classes = None
        if is_classifier(estimator):
            classes = _classes(scheduler, columns.labels, estimator._encode)
        parts = [[number, *part] for number, part in enumerate(zip(*columns, strict=True))]
        if not isinstance(scheduler, Held):
            job = estimator._job(local=True, names=names)
            return _fit_here(job, scheduler.fetch(parts), classes, estimator.n_workers)

        from piag.dask.cluster import fit_on_cluster

        make_job = partial(estimator._job, names=names)
        return fit_on_cluster(scheduler, options, make_job, parts, classes)


def _require_numbers(header: Any) -> None:
    for name, dtype in getattr(header, "dtypes", {}).items():
        if dtype.kind not in "biuf":
            raise InputError(
                f"the column {name!r} holds {dtype}, and X must hold numbers; drop it, or code it "
                "with dask.dataframe.get_dummies"
            )


def _classes(
    scheduler: Scheduler, labels: Sequence[Any], encode: Callable[[NDArray[Any]], NDArray[Any]]
) -> Classes:
    """Only each partition's distinct labels come here."""
    found: list[Any]
    if isinstance(labels[0], np.ndarray):
        found = [distinct_labels(number, part) for number, part in enumerate(labels)]
    else:
        found = scheduler.fetch([scheduler.call(distinct_labels, *at) for at in enumerate(labels)])
    for each in found:
        if isinstance(each, InputError):
            raise each
    if not any(map(len, found)):
        raise InputError("the data has no rows")
    given = np.unique(np.concatenate([each for each in found if len(each)]))
    if len(given) > MAX_CLASSES:
        raise InputError(f"y has more than {MAX_CLASSES:,} distinct labels, too many for classes")
    # Twice each, since scikit-learn warns of labels that hardly repeat.
    return Classes(given, encode(given.repeat(2))[::2])


def _fit_here(
    job: Job, parts: Sequence[Sequence[Any]], classes: Classes | None, n_workers: int | None
) -> Fit:
    threads = worker_count(n_workers, sum(int(part[1].size) for part in parts))
    count = min(threads, len(parts))
    shards = {
        f"dask-{number}": BlockShard(blocks_of(parts[number::count], classes), threads // count)
        for number in range(count)
    }
    try:
        return fit_on_threads(job, shards)
    finally:
        for shard in shards.values():
            shard.close()
