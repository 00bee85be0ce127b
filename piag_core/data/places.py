"""Where each row of a shard came from, for errors that are found after it was read."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.files import DataFile
from piag_core.data.growing import GrowingArray


class Places:
    """A file and a place in it for each row."""

    def __init__(self) -> None:
        self._files: list[DataFile] = []
        self._first_rows: list[int] = []
        self._places = GrowingArray(np.int64)

    def __len__(self) -> int:
        return len(self._places)

    def extend(self, file: DataFile, places: Indices) -> None:
        if not self._files or file is not self._files[-1]:
            self._files.append(file)
            self._first_rows.append(len(self))
        self._places.extend(places)

    def rows_by_file(self) -> dict[DataFile, slice]:
        """A file that has given no rows may be absent."""
        spans = pairwise([*self._first_rows, len(self)])
        return {file: slice(*span) for file, span in zip(self._files, spans, strict=True)}

    def locate(self, row: int) -> str:
        file = self._files[bisect_right(self._first_rows, row) - 1]
        return file.locate(int(self._places.view()[row]))
