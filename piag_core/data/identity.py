"""Telling, without reading all of a file, which file it is and whether it has changed."""

import io
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import xxhash

from piag_core.data.streams import is_url, open_stored, read_failure, remote_file_system, shown
from piag_core.errors import InputError

_SAMPLES = 8
"""Each is a request of its own to a remote store."""
_SAMPLE_BYTES = 2**14
_HASHED_WHOLE_BYTES = 2**20
"""Past this, a worker that parses one part of many would spend its time on hashing the rest."""
_VERSION_KEYS = frozenset(
    {"etag", "content-md5", "digest", "md5hash", "crc", "generation", "created", "mtime"}
    | {"lastmodified", "last-modified", "last_modified", "modificationtime", "updated"}
)
"""What the stores that fsspec knows call a file's checksum or its time of writing."""


def content_id(path: str) -> str:
    """Equal for a file and its copies: a hash of its size and of evenly spaced samples."""
    try:
        with open_stored(path, read_ahead=False) as file:
            return _hash_samples(file)
    except InputError:
        if not is_url(path):
            raise
        # A web server may serve no ranges. Its file is then known only by its address.
        return xxhash.xxh3_128_hexdigest(ascii(path).encode())


def storage_id(path: str) -> str:
    """Equal for two names of one stored file, such as hard links, and not for its copies."""
    place: object = path
    if not is_url(path):
        place = socket.gethostname(), _local_version(path)
    return xxhash.xxh3_64_hexdigest(ascii(place).encode())


def version_of(paths: Sequence[str]) -> object:
    """Equal to an earlier result only if these are the same files, and none has been written to."""
    return [(path, (_remote_version if is_url(path) else _local_version)(path)) for path in paths]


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


def _local_version(path: str) -> tuple[int, ...]:
    try:
        status = Path(path).stat()
    except OSError as error:
        raise InputError(f"{shown(path)}: {read_failure(error)}") from error
    # `cp -p` and rsync set the time of modification back, but cannot set the time of change.
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _remote_version(url: str) -> object:
    with remote_file_system(url) as (system, inner):
        facts = system.info(inner)
    marks = {key: value for key, value in facts.items() if key.lower() in _VERSION_KEYS and value}
    # A store that vouches for nothing gets a version that equals no other.
    return (facts.get("size"), marks) if marks else object()
