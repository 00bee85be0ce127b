"""`piag.connect`: fit and score on the rows that a cluster's workers hold."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import msgspec

from master_service.cluster.order import Order
from master_service.status import CURRENT, JobStatus, JobSummary
from piag.remote.client import STARTING_SECONDS, Client, Ending, patiently
from piag.remote.display import showing
from piag.remote.rows import RemoteRows
from piag_core.data.options import ReadOptions, read_formula
from piag_core.errors import InputError, PiagError
from piag_core.job.result import Fit
from piag_core.job.spec import JobSpec
from piag_core.model import Model
from piag_core.model.reading import as_fitted
from piag_core.model.scoring import Scores
from piag_core.wire.address import DEFAULT_ADDRESS
from piag_core.wire.options import OperatorOptions

File = str | PathLike[str] | None
_COLUMN_LISTS = ("ignore", "categorical")


def connect(
    master: str = DEFAULT_ADDRESS,
    *,
    token: str | None = None,
    token_file: File = None,
    operator_token: str | None = None,
    operator_token_file: File = None,
    tls: bool = False,
    tls_ca: File = None,
    tls_cert: File = None,
    tls_key: File = None,
    tls_server_name: str | None = None,
    insecure: bool = False,
    deadline: float = 600.0,
    progress: bool = True,
) -> "Connection":
    """Reach the cluster of `piag serve` at HOST:PORT, or raise `PiagError`.

    The keywords are the options of `piag submit`. The operator's token is sent if there is one, and
    else the other. A job's end is awaited through `deadline` seconds without a master. `progress`
    shows a running job in a notebook or on a terminal.
    """
    options = OperatorOptions(
        master=master,
        token=token,
        token_file=_path(token_file),
        operator_token=operator_token,
        operator_token_file=_path(operator_token_file),
        tls=tls,
        tls_ca=_path(tls_ca),
        tls_cert=_path(tls_cert),
        tls_key=_path(tls_key),
        tls_server_name=tls_server_name,
        insecure=insecure,
    )
    client = Client(options)
    patiently(client.jobs, STARTING_SECONDS)
    return Connection(client, deadline, progress)


class Connection:
    """What `connect` returns. Threads may share it; their jobs take turns."""

    def __init__(self, client: Client, deadline: float, progress: bool) -> None:
        self._client, self._deadline, self._progress = client, deadline, progress
        self._is_closed = False

    def __repr__(self) -> str:
        return f"<piag cluster at {self._client.options.master}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Submit no more jobs. The cluster stays, and so do the fitted estimators."""
        self._is_closed = True

    def data(
        self, name: str | None = None, *, only: str | Iterable[str] = (), **reading: Any
    ) -> "ClusterData":
        """The workers' DATA, or their `--dataset` of this name, for an estimator's X.

        `only` names the shards to use. The other keywords are reading options, such as `label`,
        `weight`, `offset`, `ignore`, `missing` and `formula`. Nothing is read until a job needs it.
        """
        shards = only.split(",") if isinstance(only, str) else only
        order = Order(
            JobSpec(reading=_read_options(reading)), str(name or ""), tuple(map(str, shards))
        )
        return ClusterData(self, order, frozenset(reading))

    def jobs(self) -> list[JobSummary]:
        """The history, the running job and the queue, oldest first."""
        return self._client.jobs()

    def status(self, job: str | int = CURRENT) -> JobStatus:
        """Of a job, by its id or its number; by default the running one, or else the newest."""
        return self._client.status(str(job))

    def model(self, job: str | int = CURRENT) -> Model:
        """The model of a job in the history."""
        return self._client.model(str(job))

    def cancel(self, job: str | int) -> None:
        self._client.cancel(str(job))

    def run(self, order: Order) -> Ending:
        """Submit a job and wait for it. Its failure is raised, and Ctrl-C cancels it."""
        if self._is_closed:
            raise InputError("the connection is closed; call piag.connect again")
        job_id = self._client.submit(order, self._deadline)
        try:
            with showing(self._progress) as show:
                ending = self._client.wait(job_id, patience=self._deadline, on_progress=show)
                show(ending.status)
        except KeyboardInterrupt:
            with suppress(PiagError):
                self._client.cancel(job_id)
            raise
        ending.raise_failure()
        if ending.status.state == "cancelled":
            raise PiagError(f"job {job_id} was cancelled")
        return ending


@dataclass(frozen=True, eq=False, repr=False)
class ClusterData(RemoteRows):
    """Rows at the workers, with their labels, weights and offsets."""

    _cluster: Connection
    _order: Order
    _given: frozenset[str]
    """The reading options that were named, even if at their defaults."""

    def __repr__(self) -> str:
        return f"<data on {self._cluster!r}: {self._order.command() or 'all defaults'}>"

    def __array__(self, *_: object, **__: object) -> Any:
        raise InputError(
            "a cluster's rows stay at its workers, so they serve only for a piag estimator's `fit` "
            "and `score`, and for `evaluate`; to predict them, run `piag predict` at each site"
        )

    def fit(self, spec: JobSpec, start: Fit | None = None, *, any_classes: bool = False) -> Fit:
        order = replace(
            self._order,
            spec=replace(spec, reading=self._order.spec.reading),
            warm_start=start and replace(start, path=()),
            any_classes=any_classes,
        )
        return Model.from_bytes(self._cluster.run(order).model).fit

    def evaluate(self, model: Any) -> Scores:
        """The figures of `piag predict`, for a fitted estimator or a `piag.Model`."""
        model = model.to_model() if hasattr(model, "to_model") else model
        if not isinstance(model, Model):
            raise InputError("evaluate takes a fitted piag estimator, or a piag.Model")
        reading = as_fitted(self._order.spec.reading, model.fit, self._given)
        scored = replace(model.fit, path=())
        order = replace(self._order, spec=JobSpec(reading=reading), scored=scored)
        return self._cluster.run(order).read_scores()


def _path(file: File) -> Path | None:
    return None if file is None else Path(file)


def _read_options(given: Mapping[str, Any]) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    for name in given.keys() - known:
        raise InputError(f"there is no reading option {name!r}; there are {', '.join(known)}")
    try:
        return msgspec.convert({key: _spelt(key, each) for key, each in given.items()}, ReadOptions)
    except msgspec.ValidationError as error:
        raise InputError(f"a reading option is invalid: {error}") from None


def _spelt(option: str, value: Any) -> Any:
    """A column may be given by its position, and one column may stand for a list."""
    if option == "formula" and isinstance(value, str):
        return read_formula(value)
    if option in _COLUMN_LISTS:
        columns = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return [str(column) for column in columns if column is not None]
    is_position = option in ("label", "weight", "offset") and isinstance(value, int)
    return str(value) if is_position else value
