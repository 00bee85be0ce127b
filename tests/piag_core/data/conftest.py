import itertools

import pytest

from piag_core.data import slices, text
from piag_core.data.csv import file as csv_file


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a fresh name."""
    numbers = itertools.count(1)

    def write(content, suffix=".txt"):
        path = tmp_path / f"file{next(numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small file cross as many block boundaries as a large one does."""
    monkeypatch.setattr(text, "BLOCK_BYTES", 61)
    monkeypatch.setattr(csv_file, "BATCH_BYTES", 150)
    monkeypatch.setattr(slices, "BLOCK_CELLS", 23)
