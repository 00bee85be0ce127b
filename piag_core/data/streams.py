"""The bytes of a local, remote or zipped file, decompressed if their content says so."""

import bz2
import gzip
import io
import lzma
import re
import struct
import sys
import zipfile
import zlib
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, cast

from piag_core import limits
from piag_core.data.remote import RemoteFile, facts_of
from piag_core.data.spelling import quote
from piag_core.data.urls import is_url as is_url
from piag_core.data.urls import missing_extra as missing_extra
from piag_core.data.urls import remote_file_system as remote_file_system
from piag_core.data.urls import shown as shown
from piag_core.data.urls import split_member, version_in
from piag_core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_COMPRESSIONS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip,
    rb"BZh[1-9]": bz2,
    b"\xfd7zXZ\x00": lzma,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd,  # pzstd starts with a frame to skip.
}
_PACKED_READ_BYTES = 2**18
"""Left to themselves, the decompressors would ask a remote store for 8 kB at a time."""
_MEMBER_HEADER = struct.Struct("<26xHH")
"""It ends in the lengths of the name and the extra field, which precede a zip member's bytes."""
_ENCRYPTED = 1
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)

READ_ERRORS = (OSError, EOFError, lzma.LZMAError, zlib.error, zstd.ZstdError, zipfile.BadZipFile)


def read_failure(error: BaseException) -> str:
    """Why a read failed, in the user's terms."""
    if isinstance(error, OSError) and error.errno is not None:
        return f"cannot be read: {error.strerror}"
    return f"the file is cut off or damaged ({error}); fetch or pack it again"


@contextmanager
def open_stored(path: str, *, reread: bool = False) -> Iterator[IO[bytes]]:
    """The file as it is stored. A failure to read it becomes an `InputError`.

    `reread` says that what is read now will be read again, which a remote file then prepares for.
    """
    try:
        if inside := split_member(path):
            entry = member_entry(*inside)
            check_decompressed(path, entry.file_size, entry.compress_size)
            with open_member(*inside, reread=reread) as file:
                yield file
        elif is_url(path):
            with RemoteFile(path, reread=reread) as remote:
                yield cast(IO[bytes], remote)
        else:
            with Path(path).open("rb") as file:
                yield file
    except READ_ERRORS as error:
        raise InputError(f"{shown(path)}: {read_failure(error)}") from error


@contextmanager
def open_content(path: str, *, reread: bool = False) -> Iterator[tuple[IO[bytes], bool]]:
    """The file's content, and whether it is being decompressed, which makes seeking slow."""
    with open_stored(path, reread=reread) as file:
        if (module := _compression(file)) is None:
            yield file, isinstance(file, zipfile.ZipExtFile)
            return
        packed = (
            io.BufferedReader(file, _PACKED_READ_BYTES) if isinstance(file, RemoteFile) else file
        )
        with module.open(packed) as content:
            yield cast(IO[bytes], content), True


def _compression(file: IO[bytes]) -> Any:
    magic = file.read(6)
    file.seek(0)
    return next((each for sign, each in _COMPRESSIONS.items() if re.match(sign, magic)), None)


def open_to_seek(
    path: str, *, reread: bool = False
) -> AbstractContextManager[tuple[IO[bytes], bool]]:
    """`open_content` for a reader that jumps about. A decompressor starts over to go back."""
    return open_content(path, reread=reread or (is_url(path) and read_start(path)[1]))


@contextmanager
def open_member(path: str, name: str, *, reread: bool = False) -> Iterator[IO[bytes]]:
    """A file in the zip archive at `path`. `ZipFile.open` would need the directory parsed anew."""
    entry = member_entry(path, name)
    if entry.flag_bits & _ENCRYPTED or entry.compress_type not in _ZIP_METHODS:
        cause = "has a password" if entry.flag_bits & _ENCRYPTED else "is packed in an unusual way"
        raise InputError(f"{shown(path)}: {quote(name)} in this archive {cause}; unpack it first")
    with open_to_seek(path, reread=reread) as (file, _):
        file.seek(entry.header_offset)
        header = file.read(_MEMBER_HEADER.size)
        if len(header) < _MEMBER_HEADER.size or not header.startswith(b"PK\x03\x04"):
            raise zipfile.BadZipFile(f"{quote(name)} is not where the directory says")
        file.seek(sum(_MEMBER_HEADER.unpack(header)), io.SEEK_CUR)
        with zipfile.ZipExtFile(file, "r", entry) as member:
            yield cast(IO[bytes], member)


def member_entry(path: str, name: str) -> zipfile.ZipInfo:
    """What the directory of the archive at `path` says of a file in it."""
    try:
        return archive_directory(path).getinfo(name)
    except KeyError:
        raise InputError(f"{shown(path)}: the archive has no file {quote(name)}") from None


def archive_directory(path: str) -> zipfile.ZipFile:
    """A closed archive. To parse it for each member would take time in their number squared."""
    return _directory(path, file_version(path))


@lru_cache(maxsize=8)
def _directory(path: str, version: Hashable) -> zipfile.ZipFile:
    with open_to_seek(path) as (file, _):
        try:
            with zipfile.ZipFile(file) as archive:
                return archive
        except (NotImplementedError, ValueError) as error:
            raise zipfile.BadZipFile(error) from error


def read_some(file: IO[bytes], size: int) -> bytes:
    """Up to `size` bytes. Unlike `read`, it returns all that precedes the damage in an archive."""
    return cast(bytes, getattr(file, "read1", file.read)(size))


def read_start(path: str) -> tuple[bytes, bool]:
    """The first few kilobytes of the content, and whether the file is compressed."""
    with open_content(path) as (file, compressed):
        return read_some(file, 2**16), compressed


def stored_size(path: str) -> int:
    """The bytes that the file takes up, in its archive if it is in one."""
    if inside := split_member(path):
        return member_entry(*inside).compress_size
    with open_stored(path) as file:
        return file.seek(0, io.SEEK_END)


def stated_size(path: str) -> int | None:
    """The size of a zip member's content, unless that is compressed once more. Else None."""
    if inside := split_member(path):
        with open_stored(path) as file:
            return None if _compression(file) else member_entry(*inside).file_size
    return None


def file_version(path: str) -> Hashable:
    """Equal to an earlier result only if the file has not been written to."""
    if inside := split_member(path):
        return file_version(inside[0])
    if is_url(path):
        return version_in(facts_of(path)) or object()
    try:
        status = Path(path).stat()
    except OSError as error:
        raise InputError(f"{shown(path)}: {read_failure(error)}") from error
    # `cp -p` and rsync set the time of modification back, but cannot set the time of change.
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def check_decompressed(path: str, size: int, stored: int | None = None) -> None:
    """Refuse a file that unpacks to `size` bytes from `stored`, if that is past a limit."""
    if size > limits.MAX_DECOMPRESSED_BYTES:
        raise InputError(
            f"{shown(path)}: unpacks to more than the limit of "
            f"{limits.MAX_DECOMPRESSED_BYTES:,} bytes; split it into several shards"
        )
    if stored and size > max(limits.FREE_EXPANSION_BYTES, limits.MAX_EXPANSION * stored):
        raise InputError(
            f"{shown(path)}: unpacks to more than the limit of {limits.MAX_EXPANSION:,} times "
            "its size; if the file is sound, store it uncompressed"
        )
