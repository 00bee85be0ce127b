"""The rows on which a shard scores a model: those loaded for fitting, or else a copy of its own."""

from dataclasses import dataclass, replace

import numpy as np

from piag_core.data.dataset import Dataset
from piag_core.data.description import Description, Piece
from piag_core.data.fingerprint import fingerprint
from piag_core.data.labels import Labels
from piag_core.data.options import ReadOptions
from piag_core.data.prediction import ScoringRows
from piag_core.data.recoding import feature_coding
from piag_core.data.schema import Schema
from worker_service.compute.features import Features
from worker_service.compute.layout import arrange
from worker_service.compute.loaded import LoadedRows


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """Features under a model's schema, and labels as the files have them."""

    features: Features
    labels: Labels
    pieces: tuple[Piece, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, rows: ScoringRows, schema: Schema) -> "ScoredRows":
        features = arrange(Dataset(rows.features, np.empty(0)), schema.n_outputs)
        return cls(features, rows.labels, rows.pieces, rows.warnings)

    def describe(self, schema: Schema, reading: ReadOptions) -> Description:
        """The same whether or not the rows are a fit's, since a worker may restart within a job."""
        labels = self.labels
        files = [(piece.content, piece.rows, piece.checksum) for piece in self.pieces]
        return Description(
            schema.kind,
            self.features.n_rows,
            fingerprint(labels.arrays, (labels.words, files)),
            # A third class, or a negative count, is no error here.
            labels=labels.count("classes" if schema.classes else "real"),
            warnings=self.warnings,
            pieces=self.pieces,
            ignored_options=("weight",) if reading.weight and labels.weights is None else (),
        )


def reading_key(schema: Schema, reading: ReadOptions) -> object:
    """Equal for models and options under which files are read alike."""
    return reading, feature_coding(schema), schema.label_name, _has_words(schema)


def borrow(
    loaded: LoadedRows, loaded_as: ReadOptions, schema: Schema, reading: ReadOptions
) -> ScoredRows | None:
    """The rows that are loaded for fitting, if reading them for this model would give the same."""
    # The schema says which columns are categories, and `features` compares the index bases.
    alike = replace(loaded_as, categorical=reading.categorical, index_base=reading.index_base)
    if alike != reading or reading.index_base not in (None, schema.index_base):
        return None
    features, labels = loaded.features(schema), loaded.labels
    if features is None or labels is None or bool(labels.words) != _has_words(schema):
        return None
    if loaded.description.label_name != schema.label_name:
        return None
    return ScoredRows(features, labels, loaded.description.pieces, loaded.reading_warnings)


def _has_words(schema: Schema) -> bool:
    return any(isinstance(label, str) for label in schema.classes)
