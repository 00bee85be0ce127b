"""The files that the benchmarks fit. Each is made on first use, and then kept."""

import json
import lzma
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from benchmarks import generators
from benchmarks.peers import arrays
from benchmarks.results import Unavailable
from piag.datasets import SPAMBASE

PAPER_ROWS = {"rcv1": 804_414, "epsilon": 500_000, "url": 2_396_130}
_EPSILON_COLUMNS, _URL_COLUMNS = 2000, 3_231_961
_RCV1_SLICE_ROWS, _RCV1_COLUMNS = 23_749, 47_236
_FEWEST_ROWS = 300
_BUNDLED_CASE = {
    "name": "spambase-unscaled",
    "path": SPAMBASE,
    "loss": "logistic",
    "l1": 1e-3,
    "l2": 1e-4,
    "intercept": True,
    "objective": 0.244851457106,
}
_GROUP_ROWS = 50_000
"""Spark splits a Parquet file only between groups of rows."""


@dataclass(frozen=True)
class Dataset:
    title: str
    path: Path
    dense: bool = False


class Datasets:
    def __init__(
        self, slices: Path | None, cache: Path, scale: float, real: Mapping[str, Path | None]
    ) -> None:
        """`real` holds the user's own copies of the paper's sets, by name."""
        self._slices, self._cache, self._scale, self._real = slices, cache, scale, real

    def scaled(self, rows: float) -> int:
        return max(_FEWEST_ROWS, round(rows * self._scale))

    def cases(self) -> dict[str, dict]:
        """The problems of optima.json by name, each with the `path` of its plain file.

        Without the real slices, there is only the one on bundled data.
        """
        if self._slices is None:
            return {_BUNDLED_CASE["name"]: _BUNDLED_CASE}
        cases = json.loads(self._source("optima.json").read_text())
        return {case["name"]: case | {"path": self.plain(case["data"])} for case in cases}

    def plain(self, name: str) -> Path:
        """A real slice, uncompressed."""
        source = self._source(name)
        if source.suffix != ".xz":
            return source
        return self._kept(
            source.stem, lambda to: to.write_bytes(lzma.decompress(source.read_bytes()))
        )

    def rcv1_subset(self) -> Dataset:
        return Dataset("rcv1_subset", self.plain("rcv1_subset.svm.xz"))

    def small_text(self) -> Dataset:
        """rcv1's slice or, without the real slices, generated rows of its shape."""
        if self._slices is not None:
            return self.rcv1_subset()
        rows = self.scaled(_RCV1_SLICE_ROWS)
        write = partial(generators.write_text_like, rows=rows, columns=_RCV1_COLUMNS)
        return Dataset("random text", self._kept(f"generated-text-{rows}.svm", write))

    def news20(self) -> Dataset:
        path = self._two_classes("news20_tfidf", unit=1)
        return Dataset("news20 (first ten classes against the rest)", path)

    def w8a(self) -> Dataset:
        return Dataset("w8a", self.plain("w8a.svm.xz"))

    def fashion_mnist(self) -> Dataset:
        path = self._two_classes("fashion_mnist_test", unit=255)
        return Dataset("Fashion-MNIST (pixels / 255; classes 0-4 against 5-9)", path, dense=True)

    def paper(self, name: str) -> Dataset:
        """The user's real file, or else a generated one of its size."""
        if path := self._real.get(name):
            return Dataset(f"{name} ({path.name})", path)
        return self.generated(name)

    def generated(self, name: str, fraction: float = 1.0) -> Dataset:
        rows = self.scaled(PAPER_ROWS[name] * fraction)
        if name == "rcv1":
            write = partial(generators.write_resampled, source=self.small_text().path)
            # Figures on random text must not pass for those on real rows, nor share their files.
            name = name if self._slices else "text-like-rcv1"
        elif name == "url":
            write = partial(generators.write_one_hot, columns=_URL_COLUMNS)
        else:
            write = partial(generators.write_dense, columns=_EPSILON_COLUMNS)
        file = f"generated-{name}-{rows}.{'npz' if name == 'epsilon' else 'svm'}"
        path = self._kept(file, partial(write, rows=rows))
        return Dataset(f"generated {name} ({rows:,} rows)", path)

    def one_hot(self, rows: int, columns: int) -> Path:
        rows = self.scaled(rows)
        write = partial(generators.write_one_hot, rows=rows, columns=columns)
        return self._kept(f"generated-one-hot-{rows}-{columns}.svm", write)

    def parsed(self, dataset: Dataset) -> Path:
        """A one-based LIBSVM file's arrays, as scikit-learn reads them, and its time for that."""

        def write(to: Path) -> None:
            start = time.perf_counter()
            rows, labels = load_svmlight_file(dataset.path, zero_based=False)
            seconds = time.perf_counter() - start
            arrays.write(to, rows, np.where(labels == labels.max(), 1.0, -1.0), seconds=seconds)

        return self._kept(f"{dataset.path.name}-{dataset.path.stat().st_size}-arrays.npz", write)

    def ten_garments(self) -> Path:
        """Fashion-MNIST's arrays with all its classes, and pixels / 255."""

        def write(to: Path) -> None:
            rows, labels = load_svmlight_file(self.plain("fashion_mnist_test.svm.xz"))
            arrays.write(to, rows.toarray() / 255, np.unique(labels, return_inverse=True)[1])

        return self._kept("fashion_mnist_test-arrays.npz", write)

    def drawn(self, draw: Callable[[int], tuple], rows: int) -> Path:
        """The arrays of a generator that returns rows and labels."""
        rows = self.scaled(rows)
        name = f"generated-{draw.__name__}-{rows}.npz"
        return self._kept(name, lambda to: arrays.write(to, *draw(rows)))

    def parquet(self, dense_arrays: Path) -> Path:
        """The same rows, with a `label` and a list of `features`."""

        def write(to: Path) -> None:
            rows, labels = arrays.read(dense_arrays)
            features = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
            table = pa.table({"label": labels, "features": features})
            parquet.write_table(table, to, _GROUP_ROWS, use_dictionary=False, compression="none")

        return self._kept(f"{dense_arrays.stem}.parquet", write)

    def _two_classes(self, name: str, unit: float) -> Path:
        def write(to: Path) -> None:
            rows, labels = load_svmlight_file(self.plain(f"{name}.svm.xz"))
            rows = sparse.csr_matrix((rows.data / unit, rows.indices, rows.indptr), rows.shape)
            signs = np.where(labels > np.median(np.unique(labels)), 1, -1)
            dump_svmlight_file(rows, signs, str(to), zero_based=False)

        return self._kept(f"{name}-two-classes.svm", write)

    def _source(self, name: str) -> Path:
        if self._slices is None or not (self._slices / name).is_file():
            raise Unavailable(f"give --data or PIAG_TEST_DATA the folder that holds {name}")
        return self._slices / name

    def _kept(self, name: str, write: Callable[[Path], object]) -> Path:
        path = self._cache / name
        if not path.exists():
            print(f"  writing {path}", flush=True)
            self._cache.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_name(f"{name}.unfinished")
            write(unfinished)
            unfinished.replace(path)
        return path
