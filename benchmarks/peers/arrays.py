"""Files of rows for the solvers that take arrays."""

from pathlib import Path

import numpy as np
from scipy import sparse


def write(path: Path, rows, labels, **more) -> None:
    if sparse.issparse(rows):
        indices, indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
        parts = {"data": rows.data, "indices": indices, "indptr": indptr, "shape": rows.shape}
    else:
        parts = {"rows": rows}
    with path.open("wb") as file:
        np.savez(file, labels=labels, **parts, **more)


def read(path: Path, dense: bool = False):
    """The rows and labels that `write` kept, or those of LIBSVM text with its labels as ±1."""
    if path.suffix == ".npz":
        with np.load(path) as file:
            if "rows" in file:
                return file["rows"], file["labels"]
            parts = file["data"], file["indices"], file["indptr"]
            rows, labels = sparse.csr_matrix(parts, tuple(file["shape"])), file["labels"]
    else:
        from sklearn.datasets import load_svmlight_file

        rows, labels = load_svmlight_file(path, zero_based=False)
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
        labels = np.where(labels == labels.max(), 1.0, -1.0)
    return rows.toarray() if dense else rows, labels


def by_column(rows):
    return rows.tocsc() if sparse.issparse(rows) else np.asfortranarray(rows)
