"""Reading data as a job does, down to plain arrays that tests can compare."""

from dataclasses import dataclass

import numpy as np

from piag_core.data.dataset import SparseRows
from piag_core.data.options import ReadOptions
from piag_core.data.prediction import read_for_prediction
from piag_core.data.schema import Schema
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from piag_core.data.tables.oddities import column_warnings


@dataclass
class Loaded:
    schema: Schema
    features: np.ndarray
    targets: np.ndarray
    datasets: list
    warnings: list

    @property
    def rows(self):
        """Each row's features and target, in an order that does not depend on the split."""
        return sorted(np.column_stack([self.features, self.targets]).tolist())


def dense(features):
    if not isinstance(features, SparseRows):
        return features
    matrix = np.zeros(features.shape, features.values.dtype)
    rows = np.repeat(np.arange(len(matrix)), np.diff(features.indptr))
    matrix[rows, features.indices] = features.values
    return matrix


def pool(shards, target="binary", options=None):
    descriptions = {f"s{number}": shard.describe(target) for number, shard in enumerate(shards)}
    schema = settle(descriptions, target, options or ReadOptions())
    datasets = [shard.encode(schema) for shard in shards]
    return Loaded(
        schema,
        np.vstack([dense(dataset.features) for dataset in datasets]),
        np.concatenate([dataset.targets for dataset in datasets]),
        datasets,
        [text for each in descriptions.values() for text in each.warnings]
        + column_warnings(descriptions),
    )


def load(*paths, target="binary", parts=1, **options):
    """Each file is cut into `parts` shards."""
    options = ReadOptions(**options)
    shards = [read_rows([path], options, (i, parts)) for path in paths for i in range(parts)]
    return pool(shards, target, options)


def predict(path, schema, **options):
    return read_for_prediction([path], schema, ReadOptions(**options))
