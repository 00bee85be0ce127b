import importlib
import sys

import numba
import pytest

from piag_core.source_digest import source_digest

KERNEL = """
import numba
from piag_core.jit.internals.cache import cached
from cached_factor import FACTOR

@cached
@numba.njit
def scale(x):
    return FACTOR * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the kernel anew, and give its result and whether it came from the disk."""
    (tmp_path / "cached_kernel.py").write_text(KERNEL)
    (tmp_path / "cached_factor.py").write_text("FACTOR = 2")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))

    def run(x):
        source_digest.cache_clear()
        scale = importlib.import_module("cached_kernel").scale
        result = scale(x)
        del sys.modules["cached_kernel"], sys.modules["cached_factor"]
        return result, bool(scale.stats.cache_hits)

    return run


def test_each_signature_is_compiled_once(run):
    assert [run(x) for x in (1, 1.5, 1, 1.5)] == [(2, False), (3, False), (2, True), (3, True)]


def test_a_change_in_a_neighbouring_file_compiles_the_kernel_again(run, tmp_path):
    run(1)
    (tmp_path / "cached_factor.py").write_text("FACTOR = 3")

    assert [run(1), run(1)] == [(3, False), (3, True)]


def test_a_change_in_a_named_package_compiles_the_kernel_again(run, tmp_path):
    other = tmp_path / "other"
    other.mkdir()
    watching = f"import pathlib\n@lambda kernel: cached(kernel, pathlib.Path({str(other)!r}))"
    (tmp_path / "cached_kernel.py").write_text(KERNEL.replace("@cached", watching))
    run(1)
    (other / "options.py").write_text("FAST = True")

    assert [run(1), run(1)] == [(2, False), (2, True)]


def test_a_damaged_file_is_replaced(run, tmp_path):
    run(1)
    [path] = tmp_path.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-10])

    assert [run(1), run(1)] == [(2, False), (2, True)]


def test_the_users_cache_serves_when_the_package_cannot_be_written_to(run, tmp_path):
    (tmp_path / "__pycache__").touch()

    assert [run(1), run(1)] == [(2, False), (2, True)]
    assert list((tmp_path / "user").rglob("*.kernel"))


def test_a_kernel_runs_with_nowhere_to_write(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "user").touch()

    assert [run(1), run(1)] == [(2, False), (2, False)]
