"""Seeded rows and labels for the everyday problems that have no real data."""

import numpy as np
from scipy import sparse
from scipy.special import expit

_CORRELATION = 0.5
"""Of neighbouring columns, midway between easy and hard. It falls geometrically with distance."""
_TALL_COLUMNS, _WIDE_COLUMNS = 30, 20_000
_TALL_SIGNAL = 2.0
"""The deviation of the planted scores, at which about a fifth of the labels go against them."""
_WIDE_PLANTED, _WIDE_SIGNAL_TO_NOISE = 50, 3.0
"""A tenth as many true columns as rows, so a path goes from finding them to fitting noise."""
_LEVELS = (3000, 500, 50, 20, 10)
"""Of each factor, as an insurer's might be, from postcode to age band."""
_LEVEL_EFFECT, _LOG_RATE = 0.3, -1.0
"""A level typically moves the rate by a third, and most counts are 0 or 1."""


def tall(rows: int):
    """Few dense columns, and labels of ±1 from a logistic model."""
    rng = np.random.default_rng(0)
    features = _correlated(rng, rows, _TALL_COLUMNS)
    scores = features @ rng.standard_normal(_TALL_COLUMNS)
    chances = expit(scores * _TALL_SIGNAL / scores.std())
    return features, np.where(rng.random(rows) < chances, 1.0, -1.0)


def tall_block(seed: int, rows: int, columns: int):
    """One block of a table like `tall`, with labels of 0 and 1. All blocks follow one model."""
    planted = np.random.default_rng(0).standard_normal(columns)
    rng = np.random.default_rng([1, seed])
    features = _correlated(rng, rows, columns)
    chances = expit(features @ planted * _TALL_SIGNAL / np.linalg.norm(planted))
    return features, (rng.random(rows) < chances).astype(float)


def wide(rows: int):
    """Many dense columns, of which a few explain a noisy number."""
    rng = np.random.default_rng(0)
    features = _correlated(rng, rows, _WIDE_COLUMNS)
    planted = rng.choice(_WIDE_COLUMNS, _WIDE_PLANTED, replace=False)
    signal = features[:, planted] @ rng.standard_normal(_WIDE_PLANTED)
    return features, signal + rng.normal(0, signal.std() / _WIDE_SIGNAL_TO_NOISE, rows)


def counts(rows: int):
    """One-hot factors whose levels follow Zipf's law, and Poisson counts."""
    rng = np.random.default_rng(0)
    factors = []
    for levels in _LEVELS:
        shares = 1 / np.arange(1, levels + 1)
        drawn = rng.choice(levels, rows, p=shares / shares.sum())
        factors.append(sparse.identity(levels, format="csr")[drawn])
    features = sparse.hstack(factors, format="csr")
    scores = _LOG_RATE + features @ rng.normal(0, _LEVEL_EFFECT, sum(_LEVELS))
    return features, rng.poisson(np.exp(scores)).astype(float)


def _correlated(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    by_column = rng.standard_normal((columns, rows))
    for column in range(1, columns):
        by_column[column] *= (1 - _CORRELATION**2) ** 0.5
        by_column[column] += _CORRELATION * by_column[column - 1]
    return np.ascontiguousarray(by_column.T)
