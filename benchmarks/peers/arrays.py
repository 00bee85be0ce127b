"""Reading rows for the peers that take arrays."""

from pathlib import Path

import numpy as np
from scipy import sparse


def read(path: Path, dense: bool):
    """The rows and their labels as ±1, from LIBSVM text or from `Datasets.parsed`."""
    if path.suffix == ".npz":
        with np.load(path) as file:
            parts = file["data"], file["indices"], file["indptr"]
            rows, signs = sparse.csr_matrix(parts, tuple(file["shape"])), file["signs"]
    else:
        from sklearn.datasets import load_svmlight_file

        rows, labels = load_svmlight_file(path, zero_based=False)
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
        signs = np.where(labels == labels.max(), 1.0, -1.0)
    return rows.toarray() if dense else rows, signs


def by_column(rows):
    return rows.tocsc() if sparse.issparse(rows) else np.asfortranarray(rows)
