"""The bytes of a local or remote file, decompressed if their content says so."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from piag_core import limits
from piag_core.errors import InputError

_URL = re.compile(r"[A-Za-z][\w+.-]+(?:://|::)")
_CREDENTIALS = re.compile(r"(?<=://)[^/]*@|\?[^/]*=.*")
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, rb"BZh[1-9]": bz2, b"\xfd7zXZ\x00": lzma}

READ_ERRORS = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def shown(path: str) -> str:
    """A path for messages, which reach the master: a URL loses its password and signature."""
    return _CREDENTIALS.sub("", path) if is_url(path) else path


def missing_extra(extra: str, need: str) -> InputError:
    return InputError(f"{need} needs the extra '{extra}': pip install 'piag[{extra}]'")


def read_failure(error: BaseException) -> str:
    """Why a read failed, in the user's terms."""
    if isinstance(error, OSError) and error.errno is not None:
        return f"cannot be read: {error.strerror}"
    return f"the file is cut off or damaged ({error}); fetch or pack it again"


@contextmanager
def remote_file_system(url: str) -> Iterator[tuple[Any, str]]:
    """The fsspec file system of a URL, and the path within it."""
    try:
        import fsspec
    except ImportError:
        raise missing_extra("remote", f"{shown(url)}: reading a URL") from None
    try:
        yield fsspec.core.url_to_fs(url)
    except InputError:
        raise
    except Exception as error:  # Each store raises the errors of its own client library.
        cause = f"{type(error).__name__}: {error}"
        for secret in _CREDENTIALS.findall(url):
            cause = cause.replace(secret, "")
        raise InputError(f"{shown(url)}: cannot be read ({cause})") from None


@contextmanager
def open_stored(path: str, *, read_ahead: bool = True) -> Iterator[IO[bytes]]:
    """The file as it is stored. A failure to read it becomes an `InputError`."""
    try:
        if is_url(path):
            caching = {} if read_ahead else {"cache_type": "none"}
            with (
                remote_file_system(path) as (system, inner),
                system.open(inner, "rb", **caching) as remote,
            ):
                yield remote
        else:
            with Path(path).open("rb") as file:
                yield file
    except READ_ERRORS as error:
        raise InputError(f"{shown(path)}: {read_failure(error)}") from error


@contextmanager
def open_content(path: str) -> Iterator[tuple[IO[bytes], bool]]:
    """The file's content, and whether it is being decompressed, which makes seeking slow."""
    with open_stored(path) as file:
        magic = file.read(6)
        file.seek(0)
        for pattern, module in _COMPRESSIONS.items():
            if re.match(pattern, magic):
                with module.open(file) as content:
                    yield cast(IO[bytes], content), True
                return
        yield file, False


def read_some(file: IO[bytes], size: int) -> bytes:
    """Up to `size` bytes. Unlike `read`, it returns all that precedes the damage in an archive."""
    return cast(bytes, getattr(file, "read1", file.read)(size))


def read_start(path: str) -> tuple[bytes, bool]:
    """The first few kilobytes of the content, and whether the file is compressed."""
    with open_content(path) as (file, compressed):
        return read_some(file, 2**16), compressed


def stored_size(path: str) -> int:
    with open_stored(path) as file:
        return file.seek(0, io.SEEK_END)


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
