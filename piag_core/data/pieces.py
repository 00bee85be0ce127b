"""What a shard says about its files, so that the master can see that every row counts once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from piag_core.data.description import Piece
from piag_core.data.files import DataFile
from piag_core.data.identity import content_id, storage_id
from piag_core.data.labels import Labels
from piag_core.data.places import Places
from piag_core.data.slices import Part


def describe_pieces(
    files: Sequence[DataFile], part: Part, places: Places, labels: Labels, sample: NDArray[Any]
) -> tuple[Piece, ...]:
    """A piece for each file. `sample` has a number from each row's features, for the checksum."""
    addends = [_label_bits(labels), sample.view(f"u{sample.itemsize}")]
    rows_of, pieces = places.rows_by_file(), []
    for file in files:
        rows = rows_of.get(file, slice(0, 0))
        n_rows = rows.stop - rows.start
        total = sum(int(bits[rows].sum(dtype=np.uint64)) for bits in addends)
        # Files that store their durations in different units come from different programs.
        total += n_rows * _hash(file.units) if file.units else 0
        pieces.append(
            Piece(
                file.name,
                _content(file),
                storage_id(file.path),
                *part,
                rows=n_rows,
                checksum=total % 2**64,
            )
        )
    return tuple(pieces)


def ignored_by_all(files: Sequence[DataFile]) -> tuple[str, ...]:
    """The read options that none of the files has a use for."""
    first, *others = [file.ignored_options for file in files] or [()]
    return tuple(name for name in first if all(name in other for other in others))


def _content(file: DataFile) -> str:
    """Equal files in two partitions hold different rows."""
    content = content_id(file.path)
    return f"{_hash((content, dict(file.partition))):016x}" if file.partition else content


def _hash(value: object) -> int:
    return xxhash.xxh3_64_intdigest(ascii(value).encode())


def _label_bits(labels: Labels) -> NDArray[np.uint64]:
    if not labels.words:
        return labels.values.view(np.uint64)
    # A word's code depends on the order of the rows.
    hashes = list(map(_hash, labels.words))
    return np.array(hashes, np.uint64)[labels.values.astype(np.intp)]
