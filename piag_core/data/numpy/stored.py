"""An array in a .npy file, or in a member of a .npz archive."""

import math
import tokenize
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from piag_core.data.streams import (
    archive_directory,
    check_decompressed,
    open_content,
    open_member,
    shown,
    stored_size,
)
from piag_core.errors import InputError


class StoredArray:
    """Rows are read into fresh blocks. A memory map would count the whole file as resident."""

    def __init__(self, path: str, member: str | None = None) -> None:
        self._path = path
        self._member = member
        self.name = shown(path) if member is None else f"{shown(path)}, array {member!r}"
        with self._open() as (file, _):
            self.shape, self._by_column, self.dtype = self._read_header(file)
            self._start = file.tell()
        if self.dtype.hasobject:
            raise InputError(
                f"{self.name}: holds Python objects, which only pickle can load, and that can run "
                "code; save it with a numeric or string dtype"
            )

    def whole(self) -> NDArray[Any]:
        """All of an array that is known to be small, or needed at once."""
        with self._open() as (file, _):
            flat = self._read(file, 0, math.prod(self.shape))
        return flat.reshape(self.shape, order="F" if self._by_column else "C")

    def blocks(self, slices: Iterable[slice]) -> Iterator[NDArray[Any]]:
        """The rows in each of some ascending slices, of a vector or a matrix."""
        width = math.prod(self.shape[1:])
        # A request for a piece of a column brings more of it, which the next block needs.
        with self._open(reread=self._by_column) as (file, can_seek):
            if not self._by_column:
                for rows in slices:
                    flat = self._read(file, rows.start * width, (rows.stop - rows.start) * width)
                    yield flat.reshape(-1, *self.shape[1:])
            elif can_seek:
                for rows in slices:
                    yield self._read_columns(file, rows.start, rows.stop)
            elif wanted := list(slices):
                # Going back in an archive unpacks it again, so each column is visited only once.
                first = wanted[0].start
                held = self._read_columns(file, first, wanted[-1].stop)
                yield from (held[rows.start - first : rows.stop - first] for rows in wanted)

    def _read_columns(self, file: IO[bytes], start: int, stop: int) -> NDArray[Any]:
        columns = np.empty((math.prod(self.shape[1:]), stop - start), self.dtype)
        for position, column in enumerate(columns):
            column[:] = self._read(file, position * self.shape[0] + start, stop - start)
        return columns.T.reshape(-1, *self.shape[1:])

    def _read(self, file: IO[bytes], first: int, count: int) -> NDArray[Any]:
        file.seek(self._start + first * self.dtype.itemsize)
        raw = file.read(count * self.dtype.itemsize)
        if len(raw) < count * self.dtype.itemsize:
            raise InputError(f"{self.name}: the file is cut off; fetch or save it again")
        return np.frombuffer(raw, self.dtype)

    def _read_header(self, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
        npy = np.lib.format
        try:
            major, _ = npy.read_magic(file)
            read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, by_column, dtype = read(file)
            if min(shape, default=0) < 0 or not dtype.itemsize:
                raise ValueError("the shape or the type is impossible")
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
            raise InputError(f"{self.name}: not a NumPy array, or damaged ({error})") from error
        try:
            size = math.prod(shape) * dtype.itemsize
            check_decompressed(self._path, size, stored_size(self._path))
        except InputError as error:
            raise InputError(f"{error}; its header gives the shape {shape}") from None
        return shape, by_column, dtype

    @contextmanager
    def _open(self, *, reread: bool = False) -> Iterator[tuple[IO[bytes], bool]]:
        if self._member is None:
            with open_content(self._path, reread=reread) as (file, compressed):
                yield file, not compressed
        else:
            with open_member(self._path, f"{self._member}.npy") as file:
                yield file, False


def member_names(path: str) -> list[str]:
    """The names of the arrays in a .npz file."""
    names = archive_directory(path).namelist()
    return [name.removesuffix(".npy") for name in names if name.endswith(".npy")]
