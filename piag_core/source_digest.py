"""Tells whether a package's code has changed, without importing the compiler that needs to know."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest(package: Path) -> bytes:
    """Of the folder's Python files, as they were when this process first asked."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(package.glob("*.py"))))).digest()
