"""Paths that are URLs: how messages show them, and the store behind them."""

import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from piag_core.errors import InputError

_URL = re.compile(r"[A-Za-z][\w+.-]+(?:://|::)")
_CREDENTIALS = re.compile(r"(?<=://)[^/]*@|\?[^/]*=.*")
_MEMBER = re.compile(r"zip://(.*?)::(.+)", re.DOTALL)
_VERSION_KEYS = frozenset(
    {"etag", "content-md5", "digest", "md5hash", "crc", "generation", "created", "mtime"}
    | {"lastmodified", "last-modified", "last_modified", "modificationtime", "updated"}
)
"""What the stores that fsspec knows call a file's checksum or its time of writing."""


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def shown(path: str) -> str:
    """A path for messages, which reach the master: a URL loses its password and signature."""
    return _CREDENTIALS.sub("", path) if is_url(path) else path


def links(path: str) -> list[str]:
    """The paths in a chain such as `zip://a.csv::data.zip`, the innermost file's first."""
    if not is_url(path):
        return [path]
    *inner, last = shown(path).split("::")
    return [*(link for link in inner if "://" in link), last]


def member_url(archive: str, member: str) -> str:
    """A file in a zip archive, spelt as fsspec spells it."""
    return f"zip://{member}::{archive}"


def split_member(path: str) -> tuple[str, str] | None:
    """The archive and the name in it, if this is a `member_url`."""
    match = _MEMBER.fullmatch(path)
    return (match[2], match[1]) if match else None


def missing_extra(extra: str, need: str) -> InputError:
    return InputError(f"{need} needs the extra '{extra}': pip install 'piag[{extra}]'")


@contextmanager
def remote_file_system(url: str) -> Iterator[tuple[Any, str]]:
    """The fsspec file system of a URL, and the path within it."""
    try:
        import fsspec
    except ImportError:
        raise missing_extra("remote", f"{shown(url)}: reading a URL") from None
    with store_errors(url):
        yield fsspec.core.url_to_fs(url)


@contextmanager
def store_errors(url: str) -> Iterator[None]:
    """Any failure becomes an `InputError` without the URL's secrets."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Each store raises the errors of its own client library.
        cause = f"{type(error).__name__}: {error}"
        for secret in _CREDENTIALS.findall(url):
            cause = cause.replace(secret, "")
        raise InputError(f"{shown(url)}: cannot be read ({cause})") from None


def version_in(facts: Mapping[str, Any]) -> Hashable | None:
    """Of fsspec's `info` on a file, what a write changes. None if the store vouches for nothing."""
    keys = sorted(key for key, value in facts.items() if key.lower() in _VERSION_KEYS and value)
    return (facts.get("size"), *((key, str(facts[key])) for key in keys)) if keys else None
