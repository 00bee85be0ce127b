"""What an estimator knows of rows that are in other processes. Importing it starts no gRPC."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.job.spec import JobSpec

if TYPE_CHECKING:
    from piag_core.model.scoring import Scores


class RemoteRows(ABC):
    """They bring their own labels, weights and offsets."""

    @abstractmethod
    def fit(self, spec: JobSpec, start: Fit | None = None, *, any_classes: bool = False) -> Fit:
        """The job's answer. `any_classes` lets the logistic loss turn multinomial if need be."""

    @abstractmethod
    def evaluate(self, model: Any) -> "Scores":
        """The figures of `piag predict`, for a fitted estimator or a `piag.Model`."""


def refuse_columns(*columns: object) -> None:
    """The y, weights and offsets that were given beside such rows."""
    if any(column is not None for column in columns):
        raise InputError(
            "a cluster's data brings its own y, weights and offsets; name their columns, as in "
            "cluster.data(label=..., weight=..., offset=...)"
        )
