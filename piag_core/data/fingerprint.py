"""A hash that tells one shard's content from another's. It guards against mix-ups, not forgery."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from piag_core.data.slices import row_slices


def fingerprint(arrays: Iterable[NDArray[Any] | None], words: object = ()) -> str:
    """Hash numeric arrays, whatever their memory layout, and the `repr` of `words`."""
    digest = xxhash.xxh3_128(ascii(words).encode())
    for array in arrays:
        digest.update(repr(None if array is None else array.shape).encode())
        if array is not None and array.size:
            for rows in row_slices(len(array), array.size // len(array)):
                digest.update(np.ascontiguousarray(array[rows]).data)
    return digest.hexdigest()
