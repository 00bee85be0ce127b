"""Bytes that wait in a temporary file, once they are too many for memory."""

import io
import tempfile

from piag_core.errors import PiagError

_IN_MEMORY_BYTES = 2**22
"""A small job then needs no folder that it can write to."""


class Spool:
    """Written at its end, and read anywhere."""

    def __init__(self) -> None:
        self.size = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def write(self, content: bytes) -> None:
        try:
            self._file.seek(0, io.SEEK_END)
            self.size += self._file.write(content)
            self._file.flush()
        except OSError as error:
            raise PiagError(
                f"cannot write a temporary file: {error.strerror or error}; "
                "name a folder with more room in the variable TMPDIR"
            ) from error

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)
