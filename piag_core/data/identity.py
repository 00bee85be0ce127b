"""Telling, without reading all of a file, which file it is and whether it has changed."""

import io
import socket
from collections.abc import Sequence
from typing import IO

import xxhash

from piag_core.data.streams import file_version, member_entry, open_stored
from piag_core.data.urls import is_url, split_member

_SAMPLES = 8
"""Each is a request of its own to a remote store."""
_SAMPLE_BYTES = 2**14
_HASHED_WHOLE_BYTES = 2**20
"""Past this, a worker that parses one part of many would spend its time on hashing the rest."""


def content_id(path: str) -> str:
    """Equal for a file and its copies: a hash of its size and of evenly spaced samples."""
    if inside := split_member(path):  # To reach the samples, it would be unpacked again.
        entry = member_entry(*inside)
        return xxhash.xxh3_128_hexdigest(f"{entry.file_size} {entry.CRC}".encode())
    with open_stored(path) as file:
        return _hash_samples(file)


def storage_id(path: str) -> str:
    """Equal for two names of one stored file, such as hard links, and not for its copies."""
    place: object = path
    if not is_url(path):
        place = socket.gethostname(), file_version(path)
    return xxhash.xxh3_64_hexdigest(ascii(place).encode())


def version_of(paths: Sequence[str]) -> object:
    """Equal to an earlier result only if these are the same files, and none has been written to."""
    return [(path, file_version(path)) for path in paths]


def _hash_samples(file: IO[bytes]) -> str:
    size = file.seek(0, io.SEEK_END)
    digest = xxhash.xxh3_128(str(size).encode())
    if size <= _HASHED_WHOLE_BYTES:
        file.seek(0)
        digest.update(file.read(size))
    else:
        for sample in range(_SAMPLES):
            file.seek((size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1))
            digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()
