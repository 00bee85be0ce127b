"""Dataclasses that hold arrays, as versioned and checksummed JSON documents.

    {"kind": "piag-model", "version": 1, "sha256": "…", "content": {…}}

A field that a document lacks takes its default, and a field that the reader does not know is
skipped. So the version goes up only when an older reader would misread a newer document.
Nothing is compressed, which keeps what a document can allocate in proportion to its size.
"""

import base64
import hashlib
import math
import re
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec
import numpy as np

from piag_core.errors import InputError
from piag_core.files import atomic_write

T = TypeVar("T")

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_OPENING = re.compile(rb'\{"kind":"piag-([a-z-]+)","version":(\d+),')
"""How every version starts, white space aside."""
_OPENING_BYTES = 256
_NON_FINITE = "$float"
"""JSON has no infinity or NaN. They are written as {"$float": "inf"}."""


class _Document(msgspec.Struct):
    kind: str
    version: int
    sha256: str
    content: msgspec.Raw


class _Array(msgspec.Struct):
    dtype: str
    shape: tuple[int, ...]
    base64: bytes


def save(path: str | Path, kind: str, version: int, value: object) -> None:
    """Write `value` atomically. `kind` is a lower-case word, such as "model"."""
    document = to_bytes(kind, version, value)
    with atomic_write(Path(path)) as file:
        file.write(document)


def load(path: str | Path, kind: str, type: type[T], version: int = 1) -> T:
    """Read a document of any version up to `version`, or raise `InputError`."""
    try:
        with Path(path).open("rb") as file:
            # A data file given by mistake may be huge, and its first bytes are enough to tell.
            opening = file.read(_OPENING_BYTES)
            _check_opening(opening, kind, version, str(path))
            document = opening + file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    return from_bytes(document, kind, type, version, source=str(path))


def to_bytes(kind: str, version: int, value: object) -> bytes:
    """The document that `save` writes."""
    content = msgspec.json.encode(_escape(msgspec.to_builtins(value, enc_hook=_from_numpy)))
    document = _Document(f"piag-{kind}", version, _checksum(content), msgspec.Raw(content))
    return msgspec.json.format(msgspec.json.encode(document), indent=2) + b"\n"


def from_bytes(
    data: bytes, kind: str, type: type[T], version: int = 1, *, source: str = "the data"
) -> T:
    """As `load`, from memory. `source` names the bytes in an error."""
    _check_opening(data[:_OPENING_BYTES], kind, version, source)
    try:
        document = msgspec.json.decode(data.removeprefix(_BYTE_ORDER_MARK), type=_Document)
        if document.sha256 != _checksum(document.content):
            raise ValueError("its checksum does not match")
        content = _unescape(msgspec.json.decode(document.content))
        return msgspec.convert(content, type, dec_hook=_to_numpy)
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        raise damaged(source, kind, str(error)) from error


def damaged(source: str, kind: str, cause: str) -> InputError:
    """The error for a document that is of the right kind, but cannot be trusted."""
    return InputError(f"{source} is a damaged {kind} file ({cause}); use an intact copy")


def _check_opening(opening: bytes, kind: str, version: int, source: str) -> None:
    match = _OPENING.match(b"".join(opening.removeprefix(_BYTE_ORDER_MARK).split()))
    if match is None:
        state = "is not" if opening else "is empty, not"
        raise InputError(f"{source} {state} a piag {kind} file")
    found_kind, found_version = match[1].decode(), int(match[2])
    if found_kind != kind:
        raise InputError(f"{source} is a piag {found_kind} file, not a {kind} file")
    if found_version < 1:
        raise damaged(source, kind, f"there is no format version {found_version}")
    if found_version > version:
        raise InputError(
            f"{source} is a {kind} of format version {found_version}, and this release reads "
            f"versions up to {version}; upgrade piag"
        )


def _checksum(content: bytes | msgspec.Raw) -> str:
    # Taken without the layout, so that a file survives a change of line endings.
    return hashlib.sha256(msgspec.json.format(content, indent=-1)).hexdigest()


def _from_numpy(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        raise NotImplementedError(f"cannot store {value!r}")
    stored = np.dtype({"b": "?", "f": "<f8"}.get(value.dtype.kind, "<i8"))
    raw = value.astype(stored, copy=False).tobytes()
    return {"dtype": stored.name, "shape": value.shape, "base64": base64.b64encode(raw).decode()}


def _to_numpy(annotation: Any, value: object) -> object:
    array = msgspec.convert(value, _Array)
    dtype = _element_type(annotation)
    if array.dtype != dtype.name:
        raise ValueError(f"expected an array of {dtype.name}")
    size = math.prod(array.shape) * dtype.itemsize
    if min(array.shape, default=0) < 0 or size != len(array.base64):
        raise ValueError("an array's shape does not match its data")
    return np.frombuffer(array.base64, dtype.newbyteorder("<")).astype(dtype).reshape(array.shape)


def _element_type(annotation: Any) -> np.dtype[Any]:
    """float64 for `NDArray[np.float64]`, which nests it as the last type argument."""
    while arguments := get_args(annotation):
        annotation = arguments[-1]
    dtype: np.dtype[Any] = np.dtype(annotation)
    return dtype


def _escape(node: object) -> object:
    if isinstance(node, dict):
        return {key: _escape(child) for key, child in node.items()}
    if isinstance(node, list | tuple):
        return [_escape(child) for child in node]
    if isinstance(node, float) and not math.isfinite(node):
        return {_NON_FINITE: repr(node)}
    if isinstance(node, str) and not node.isascii():
        # A file name that is not valid Unicode must not cost the user a finished fit.
        return node.encode(errors="replace").decode()
    return node


def _unescape(node: object) -> object:
    if isinstance(node, list):
        return [_unescape(child) for child in node]
    if not isinstance(node, dict):
        return node
    if len(node) == 1 and node.get(_NON_FINITE) in ("inf", "-inf", "nan"):
        return float(node[_NON_FINITE])
    return {key: _unescape(child) for key, child in node.items()}
