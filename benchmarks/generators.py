"""Seeded stand-ins with the sizes of the paper's data sets."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import dump_svmlight_file
from sklearn.preprocessing import normalize

URL_ENTRIES = 115
_BLOCK_ROWS = 8192
_FACTORS = 20
_SIGNAL = 3.0
"""About the deviation of the planted model's scores."""


def write_resampled(path: Path, source: Path, rows: int) -> None:
    """Lines of a LIBSVM file, drawn with replacement."""
    lines = [line + b"\n" for line in source.read_bytes().splitlines()]
    with path.open("wb") as file:
        file.writelines(
            lines[row] for row in np.random.default_rng(0).integers(0, len(lines), rows)
        )


def text_like(rng: np.random.Generator, rows: int, columns: int) -> sparse.csr_array:
    """Rows about as long as rcv1's, of words that follow Zipf's law in no order."""
    owners = np.repeat(np.arange(rows), rng.geometric(1 / 45, (2, rows)).sum(axis=0))
    frequencies = 1 / (10 + rng.permutation(columns))
    words = rng.choice(columns, len(owners), p=frequencies / frequencies.sum())
    places = owners.astype(np.int32), words.astype(np.int32)
    return sparse.csr_array((rng.random(len(owners)), places), (rows, columns))


def write_text_like(path: Path, rows: int, columns: int) -> None:
    """A LIBSVM file of `text_like` rows with unit norm."""
    rng = np.random.default_rng(0)
    matrix = normalize(text_like(rng, rows, columns))
    scores = matrix @ (_SIGNAL * rng.standard_normal(columns))
    dump_svmlight_file(matrix, _draw_signs(rng, scores), str(path), zero_based=False)


def write_dense(path: Path, rows: int, columns: int) -> None:
    """An .npz file of correlated Gaussian rows of unit norm, never all in memory."""
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((_FACTORS, columns), np.float32) / np.float32(_FACTORS**0.5)
    planted = _SIGNAL * rng.standard_normal(columns, np.float32)
    header = {"descr": "<f4", "fortran_order": False, "shape": (rows, columns)}
    labels = []
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("X.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, header)
            for size in _block_sizes(rows):
                block = rng.standard_normal((size, columns), np.float32)
                block += rng.standard_normal((size, _FACTORS), np.float32) @ loadings
                block /= np.linalg.norm(block, axis=1, keepdims=True)
                labels.append(_draw_signs(rng, block @ planted))
                member.write(block.data)
        with archive.open("y.npy", "w") as member:
            np.save(member, np.concatenate(labels))


def write_one_hot(path: Path, rows: int, columns: int) -> None:
    """A LIBSVM file of `one_hot_blocks`."""
    with path.open("wb") as file:
        for indices, signs in one_hot_blocks(rows, columns):
            file.write(_spell(indices + 1, signs).data)


def one_hot_blocks(rows: int, columns: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The columns that hold a 1, and the labels. Like url's words, the levels follow Zipf's law."""
    rng = np.random.default_rng(0)
    shares = np.geomspace(1, columns, URL_ENTRIES)
    levels = 2 + (shares / shares.sum() * (columns - 2 * URL_ENTRIES)).astype(np.int64)
    levels[-1] += columns - levels.sum()
    starts = np.cumsum(levels) - levels
    planted = rng.standard_normal(columns) * _SIGNAL / URL_ENTRIES**0.5
    for size in _block_sizes(rows):
        ranks = np.exp(rng.random((size, URL_ENTRIES)) * np.log(levels + 1)).astype(np.int64)
        indices = starts + np.minimum(ranks, levels) - 1
        indices[0, -1] = columns - 1  # A LIBSVM file is as wide as its largest index.
        scores = planted[indices].sum(axis=1)
        yield indices, _draw_signs(rng, scores - scores.mean())


def _block_sizes(rows: int) -> list[int]:
    return [min(_BLOCK_ROWS, rows - start) for start in range(0, rows, _BLOCK_ROWS)]


def _draw_signs(rng: np.random.Generator, scores: np.ndarray) -> np.ndarray:
    return np.where(rng.random(len(scores)) < expit(scores), 1.0, -1.0)


@numba.njit
def _spell(indices, signs):
    """Lines such as `+1 3:1 17:1`. They are written from the end, as digits come last first."""
    text = np.empty(indices.size * 13 + 3 * len(signs), np.uint8)
    at = len(text)
    for row in range(len(signs) - 1, -1, -1):
        at -= 1
        text[at] = ord("\n")
        for index in indices[row, ::-1]:
            at -= 2
            text[at], text[at + 1] = ord(":"), ord("1")
            while index:
                at -= 1
                text[at] = ord("0") + index % 10
                index //= 10
            at -= 1
            text[at] = ord(" ")
        at -= 2
        text[at], text[at + 1] = ord("+") if signs[row] > 0 else ord("-"), ord("1")
    return text[at:]
