"""A shard's one copy of its rows, which serves job after job."""

from dataclasses import replace

from piag_core.arrays import Vector
from piag_core.data.dataset import Labelled, Rows
from piag_core.data.description import Description, TargetKind
from piag_core.data.matrix import is_stored_dense
from piag_core.data.recoding import moved_features
from piag_core.data.schema import Schema
from piag_core.errors import InputError
from piag_core.losses.base import Loss
from worker_service.compute.features import Features
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.sparse import SparseFeatures


class LoadedRows:
    """Coding the features uses the `Rows` up. The coded features then stay, beside the labels."""

    def __init__(self, rows: Rows) -> None:
        self._rows: Rows | None = rows
        self.labels = rows.labels if isinstance(rows, Labelled) else None
        self.reading_warnings = rows.reading_warnings if isinstance(rows, Labelled) else ()
        self._locate = self.labels.locate if self.labels else lambda row: rows.locate(row)
        self._first: Description | None = None
        self._descriptions: dict[TargetKind, Description] = {}
        self._coded: tuple[Schema, ArrangedRows] | None = None

    @property
    def rows(self) -> Rows | None:
        """As they were read, until they are coded."""
        return self._rows

    @property
    def description(self) -> Description:
        """The first that was given. The others differ from it only in what concerns the loss."""
        assert self._first is not None
        return self._first

    def describe(self, target: TargetKind) -> Description | None:
        """None if the rows must be read again."""
        if target not in self._descriptions:
            if self._first and self.labels:
                told = replace(self._first, labels=self.labels.count(target))
            elif self._rows is not None:
                told = self._rows.describe(target)
            else:
                return None
            self._first = self._first or told
            notes = self.labels.offset_warnings(target) if self.labels else ()
            self._descriptions[target] = replace(told, warnings=(*told.warnings, *notes))
        return self._descriptions[target]

    def coded(self, schema: Schema) -> ArrangedRows | None:
        """The described rows under this schema. None if they must be read again."""
        if self._rows is not None:
            rows, self._rows = self._rows, None
            dataset = rows.encode(schema)
            del rows  # What the dataset does not share with them is not needed again.
            self._coded = schema, ArrangedRows.of(dataset, schema.n_outputs)
        if self._coded is None or (features := self.features(schema)) is None:
            return None
        old, arranged = self._coded
        targets = arranged.targets
        if (old.target, old.classes) != (schema.target, schema.classes):
            if self.labels is None:
                return None
            targets = self.labels.encode(schema)
        self._coded = schema, replace(arranged, features=features, targets=targets)
        return self._coded[1]

    def features(self, schema: Schema) -> Features | None:
        """The features that are coded already, if a new load under `schema` would give the same.

        That includes whether they are dense, which decides the columns of the shard's points: a
        worker that replaces this one within a job must take the same points.
        """
        if self._coded is None:
            return None
        old, features = self._coded[0], self._coded[1].features
        columns = moved_features(features.columns, self.description, old, schema)
        if columns is None:
            return None
        if not isinstance(features, SparseFeatures):
            return features if schema.n_features == old.n_features else None
        turns_dense = schema.n_features < old.n_features and is_stored_dense(
            features.n_entries, features.n_rows, schema.n_features
        )
        return None if turns_dense else features.renamed(columns)

    def check_labels(self, targets: Vector, loss: Loss) -> None:
        taken = loss.takes(targets)
        if not taken.all():
            raise InputError(
                f"{self._locate(int(taken.argmin()))}: --loss {loss.name} needs {loss.label_rule}; "
                "correct the label, or choose another loss"
            )
