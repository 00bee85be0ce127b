import os

import fsspec
import pytest

from piag_core.data.options import ReadOptions
from tests.piag_core.job.from_files import rows, shard, write


def describe(held):
    return held.describe(ReadOptions(), "real")


def test_unchanged_files_are_not_read_again(tmp_path):
    write(tmp_path / "a.svm", rows(10))
    held = shard(tmp_path)

    assert describe(held) is describe(held)


def test_a_rewrite_that_keeps_the_size_and_the_time_is_noticed(tmp_path):
    path = write(tmp_path / "a.npy", rows(10))
    held, written = shard(path), path.stat()
    before = describe(held)

    while path.stat().st_ctime_ns == written.st_ctime_ns:
        write(path, rows(10, seed=1))
    os.utime(path, ns=(written.st_atime_ns, written.st_mtime_ns))

    assert describe(held).fingerprint != before.fingerprint


@pytest.mark.parametrize("pattern", ["", "*.svm"])
def test_files_that_come_and_go_are_noticed(tmp_path, pattern):
    first = write(tmp_path / "a.svm", rows(10))
    held = shard(tmp_path / pattern)
    describe(held)

    write(tmp_path / "b.svm", rows(5, seed=1))
    assert describe(held).rows == 15
    first.unlink()
    assert describe(held).rows == 5


def test_a_url_is_read_again_only_once_it_has_changed(tmp_path):
    url, store = f"memory://{tmp_path.name}/a.svm", fsspec.filesystem("memory")
    store.pipe(url, b"1 1:1\n")
    held = shard(url)
    before = describe(held)

    assert describe(held) is before
    store.pipe(url, b"1 1:2\n")
    assert describe(held).fingerprint != before.fingerprint
