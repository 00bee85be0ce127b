"""Keeps compiled kernels on disk, in place of Numba's `cache=True`, which falls short four ways.

- It loads the whole compiler, and SciPy with it, before it looks for a kernel.
- It cannot read from a folder that it cannot write to, as in a read-only image.
- It watches only a kernel's own file, and not those of the functions that the kernel calls.
- Two processes that compile a kernel for different types may write to the same file.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, event, runtime, serialize

from piag_core.errors import PiagError
from piag_core.files import atomic_write
from piag_core.source_digest import source_digest

_SEAL_BYTES = hashlib.sha256().digest_size


def cached(compiled: Any, *packages: Path) -> Any:
    """Give a `numba.njit` function, or a `CFunc` not yet compiled, a cache on disk.

    A kernel is compiled again when any source file beside its own, in `packages` or in this folder
    has changed.
    """
    compiled._cache = _KernelCache(compiled.__wrapped__, (*packages, Path(__file__).parent))
    return compiled


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Call `notify` when a kernel is first found to be missing from the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        has_notified = False

        def on_start(self, _: Any) -> None:
            if not self.has_notified:
                self.has_notified = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())


class _KernelCache:
    """One file for each signature. The method names are those that Numba calls."""

    def __init__(self, function: Callable[..., Any], others: tuple[Path, ...]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        package = Path(inspect.getfile(function)).parent
        # Read now, so that an upgrade under a running process cannot pass old code off as new.
        self._sources = b"".join(map(source_digest, (package, *others)))
        self._folders = _cache_folders(package)
        self.cache_path = str(self._folders[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(signature, context):
            try:
                content = path.read_bytes()
            except OSError:
                continue
            seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
            if seal == self._seal(payload):
                runtime.rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """With nowhere to write, the kernel still runs, and the next process compiles it too."""
        if result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        for path in self._paths(signature, result.target_context):
            with suppress(PiagError):
                with atomic_write(path) as file:
                    file.write(self._seal(payload) + payload)
                return

    def _paths(self, signature: Any, context: Any) -> list[Path]:
        machine = context.codegen().magic_tuple()
        key = repr((signature, machine, numba.__version__, sys.implementation.cache_tag))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"
        return [folder / name for folder in self._folders]

    def _seal(self, payload: bytes) -> bytes:
        """Matches only if the file is whole and the sources are those that it was compiled from."""
        return hashlib.sha256(self._sources + payload).digest()


def _cache_folders(package: Path) -> list[Path]:
    """`NUMBA_CACHE_DIR` if it is set; else beside the sources, or failing that the user's own."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "piag"]
    folders = [package / "__pycache__"]
    # A container's user may have no home.
    with suppress(RuntimeError):
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "piag")
    return folders
