"""Telling a .npy file from a dense or a sparse .npz, and finding their labels."""

from piag_core.data.files import DataFile
from piag_core.data.numpy.dense import DenseFile, is_vector
from piag_core.data.numpy.stored import StoredArray, member_names
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote_some
from piag_core.data.streams import read_start, shown
from piag_core.errors import InputError

_FEATURE_NAMES = ("X", "x", "features", "data")
_LABEL_NAMES = ("y", "Y", "label", "labels", "target")


def open_numpy(path: str, options: ReadOptions) -> DataFile:
    """A dense array is a table with numbered columns; a sparse one has indexed features."""
    if not read_start(path)[0].startswith(b"PK"):
        return DenseFile(shown(path), StoredArray(path), {})
    names = member_names(path)
    if not names:
        raise InputError(f"{shown(path)}: the archive holds no NumPy arrays; leave out --format")
    label = next((name for name in (options.label, *_LABEL_NAMES) if name in names), None)
    if {"format", "shape", "data"} <= set(names):
        from piag_core.data.numpy.sparse import SparseFile

        return SparseFile(path, label, options)
    return _open_dense(path, names, label, options)


def _open_dense(path: str, names: list[str], label: str | None, options: ReadOptions) -> DenseFile:
    beside = [name for name in (options.weight, options.offset) if name and name in names]
    rest = [name for name in names if name != label and name not in beside]
    matrices = [name for name in _FEATURE_NAMES if name in rest] or [
        name for name in rest if len(rest) == 1 or not is_vector(StoredArray(path, name))
    ]
    if label is None and options.label is None and len(rest) == 2 and matrices:
        (label,) = set(rest) - {matrices[0]}
    unlabelled = label is None and options.label is None and len(rest) > 1
    if len(matrices) != 1 or unlabelled:
        raise InputError(
            f"{shown(path)}: cannot tell the features and the labels among {quote_some(names)}; "
            "save them with numpy.savez(path, X=features, y=labels)"
        )
    vectors = {name: StoredArray(path, name) for name in (*beside, label) if name is not None}
    return DenseFile(shown(path), StoredArray(path, matrices[0]), vectors)
