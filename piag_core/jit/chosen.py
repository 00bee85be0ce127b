"""The best form that the installed Numba supports.

The known version gets `internals`. Any other must first pass a trial, in a process of its own,
because a change in the internals can crash as well as raise.
"""

import logging
import os
import subprocess
import sys
from importlib import import_module
from typing import Any

import numba

KNOWN_NUMBA = "0.68"
"""That of constraints.txt, which the whole test suite runs on."""

_TRIAL_SECONDS = 120
"""A trial takes a few seconds. One that hangs has failed."""

log = logging.getLogger(__name__)


def _passes(*flags: str) -> bool:
    command = [sys.executable, "-P", "-m", "piag_core.jit.trial", *flags]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        trial = subprocess.run(
            command, env=environment, capture_output=True, timeout=_TRIAL_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return trial.returncode == 0


def _choose() -> tuple[str, str, str]:
    """The modules for packs, for calls and for the cache."""
    if numba.__version__.startswith(f"{KNOWN_NUMBA}.") or _passes("--cached"):
        return "internals.simd", "internals.calls", "internals.cache"
    has_intrinsics = _passes()
    log.warning(
        "with Numba %s, each process compiles its kernels anew%s; "
        "upgrade piag, or install 'numba==%s.*'",
        numba.__version__,
        "" if has_intrinsics else ", in a plainer and slower form",
        KNOWN_NUMBA,
    )
    return ("internals.simd", "internals.calls", "plain") if has_intrinsics else ("plain",) * 3


simd: Any
calls: Any
cache: Any
simd, calls, cache = (import_module(f"piag_core.jit.{name}") for name in _choose())
