"""S3 as moto serves it on loopback, and a web server. Bytes are counted at the server."""

import functools
import http.server
import itertools
import json
import logging
import os
import subprocess
import sys
import threading

import deltalake
import fsspec
import numpy as np
import pytest
from moto.server import ThreadedMotoServer

from piag_core.data import downloads, identity, remote, slices, streams, text
from piag_core.data.csv import file as csv_file
from piag_core.data.downloads import DOWNLOADS
from piag_core.data.options import ReadOptions
from piag_core.data.sources import expand
from piag_core.errors import InputError
from tests.piag_core.data.loading import load
from tests.piag_core.data.packing import FORMS, csv, libsvm, parquet, table
from worker_service.file_shard import FileShard

BUCKETS = (f"bucket{number}" for number in itertools.count())


class Store:
    def __init__(self, server):
        self.downloaded = self.requests = 0
        application = server._server.app

        def counted(environ, start_response):
            body = b"".join(application(environ, start_response))
            if environ["REQUEST_METHOD"] == "GET":
                self.downloaded += len(body)
                self.requests += 1
            return [body]

        server._server.app = counted
        self.system = fsspec.filesystem("s3")

    def put(self, objects):
        """Into a new bucket, whose URL is returned."""
        bucket = next(BUCKETS)
        self.system.mkdir(bucket)
        for key, content in objects.items():
            self.system.call_s3("put_object", Bucket=bucket, Key=key, Body=content)
        self.downloaded = self.requests = 0
        return f"s3://{bucket}"


@pytest.fixture(scope="module")
def store():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    s3 = fsspec.get_filesystem_class("s3")
    with pytest.MonkeyPatch.context() as patch:
        for name in [x for x in os.environ if x.startswith("AWS_") or x.lower().endswith("_proxy")]:
            patch.delenv(name)
        patch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*server.get_host_and_port()))
        patch.setenv("AWS_ACCESS_KEY_ID", "made-up")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        patch.setattr(logging.getLogger("werkzeug"), "disabled", True)
        s3.clear_instance_cache()
        yield Store(server)
        s3.clear_instance_cache()
    server.stop()


@pytest.fixture
def scaled_down(monkeypatch):
    """A file of half a megabyte then takes many blocks, and little of it is kept."""
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**14)
    monkeypatch.setattr(csv_file, "BATCH_BYTES", 2**16)
    monkeypatch.setattr(slices, "BLOCK_CELLS", 2**14)
    monkeypatch.setattr(remote, "_KEPT_BYTES", 2**17)
    monkeypatch.setattr(remote, "_LEAST_REQUEST_BYTES", 2**12)
    monkeypatch.setattr(streams, "_PACKED_READ_BYTES", 2**16)
    monkeypatch.setattr(identity, "_HASHED_WHOLE_BYTES", 2**16)
    monkeypatch.setattr(identity, "_SAMPLE_BYTES", 2**10)


def worker_load(url, part=(0, 1)):
    """As under a policy, which looks at the headers first."""
    shard = FileShard([url], part, 1)
    shard.open(ReadOptions())
    return shard.describe(ReadOptions(), "real")


@pytest.mark.parametrize("name", FORMS)
def test_a_whole_file_is_downloaded_once(store, scaled_down, name):
    n_rows = 500 if name == "rows.xlsx" else 12_000
    content = FORMS[name](table(n_rows))
    assert worker_load(f"{store.put({name: content})}/{name}").rows == n_rows
    assert len(content) <= store.downloaded <= 1.2 * len(content)
    assert store.requests < 100


def test_a_folder_of_small_files_is_downloaded_once(store, monkeypatch):
    monkeypatch.setattr(downloads, "_MEMORY_BYTES", 100_000)  # The rest is kept on disk.
    objects = {f"rows/{seed}.csv": csv(table(1_000, seed=seed)) for seed in range(4)}
    assert worker_load(f"{store.put(objects)}/rows").rows == 4_000
    size = sum(map(len, objects.values()))
    assert size <= store.downloaded <= 1.2 * size


@pytest.mark.parametrize("name", ["rows.svm", "libsvm", "rows.parquet"])
def test_a_part_costs_about_its_share(store, name):
    content = (
        FORMS[name](table(1_600, width=20)) * 16
        if "svm" in name
        else parquet(table(25_600, width=20))
    )
    url = f"{store.put({name: content})}/{name}"
    for part in (0, 5):
        store.downloaded = 0
        assert worker_load(url, (part, 8)).rows == 3_200
        # Beside its share, a worker reads the file's start, its end and the content's samples.
        assert store.downloaded <= 1.05 * len(content) / 8 + 2**18


def test_a_row_group_comes_in_one_request_and_not_in_one_for_each_column(store, scaled_down):
    content = parquet(table(4_000, width=50), groups=4)
    worker_load(f"{store.put({'a': content})}/a")
    assert store.requests < 20
    assert store.downloaded <= 1.05 * len(content)


def test_a_copy_in_a_store_is_known_for_the_same_file(store, write):
    content = libsvm(table(20_000))
    (here,) = FileShard([str(write(content))], (0, 2), 1).describe(ReadOptions(), "real").pieces
    (there,) = worker_load(f"{store.put({'a': content})}/a", (0, 2)).pieces
    assert (there.content, there.rows, there.checksum) == (here.content, here.rows, here.checksum)


def test_nothing_is_kept_after_a_load_and_a_rewritten_file_is_read_anew(store):
    url = f"{store.put({'a.svm': b'1 1:1'})}/a.svm"
    assert load(url, target="real").targets.tolist() == [1]
    store.system.pipe(url, b"2 1:1")
    assert load(url, target="real").targets.tolist() == [2]
    assert DOWNLOADS._spool is not None
    worker_load(url)
    assert DOWNLOADS._spool is None


def test_a_load_needs_no_temporary_folder(store, monkeypatch, tmp_path):
    monkeypatch.setattr(downloads, "_MEMORY_BYTES", 1_000)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    assert worker_load(f"{store.put({'a.csv': csv(table(500))})}/a.csv").rows == 500


@pytest.mark.parametrize("pattern", ["", "/", "/rows", "/rows/", "/rows/*", "/rows/**", "/r*"])
def test_folder_markers_are_not_data(store, pattern):
    markers = ["rows/", "rows_$folder$", "rows/a/", "rows/a_$folder$", "rows/b", "rows/empty/"]
    data = ["rows/a/1.csv", "rows/b/2.csv"]
    bucket = store.put(dict.fromkeys([*markers, "rows/_SUCCESS"], b"") | dict.fromkeys(data, b"x"))
    assert expand([bucket + pattern]) == [f"{bucket}/{key}" for key in data]


def test_a_marker_of_the_folders_own_name_is_not_taken_for_the_file(store):
    bucket = store.put({"rows": b"", "rows/1.csv": b"x"})
    assert expand([f"{bucket}/rows"]) == [f"{bucket}/rows/1.csv"]


def test_an_absent_object_is_refused(store):
    with pytest.raises(InputError, match="no such file"):
        expand([f"{store.put({'rows/': b''})}/rows"])


def test_a_delta_table_gives_its_live_rows_from_its_last_checkpoint_on(store, tmp_path):
    for seed in range(3):
        frame = table(12, seed=seed).assign(site=["a b", "c/d%"] * 6)
        deltalake.write_deltalake(tmp_path, frame, mode="overwrite", partition_by="site")
        if seed == 1:
            deltalake.DeltaTable(tmp_path).create_checkpoint()
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    objects = {f"t/{file.relative_to(tmp_path)}": file.read_bytes() for file in files}
    objects[f"t/_delta_log/{0:020}.json"] = b"\0" * 10**6
    paths = expand([f"{store.put(objects)}/t"])
    loaded = load(*paths, target="real", label="y")
    assert sorted(loaded.targets) == sorted(frame["y"])
    assert loaded.schema.columns[-1].levels == ("a b", "c/d%")
    assert store.downloaded < 10**6


def test_fit_and_predict_read_from_a_store(store, tmp_path):
    frame = table(40, width=1).assign(y=lambda rows: 2 * rows["x1"])
    objects = {"t/": b"", "t/a.parquet": parquet(frame[:20]), "t/b.csv": csv(frame[20:])}
    bucket, model = store.put(objects), tmp_path / "model.json"

    def piag(*words):
        command = [sys.executable, "-m", "piag", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    piag("fit", f"{bucket}/t", "--loss", "squared", "--workers", 1, "--out", model)
    predictions = json.loads(piag("predict", model, f"{bucket}/t", "--json"))["prediction"]
    assert predictions == pytest.approx(frame["y"].tolist(), abs=1e-6)


def test_a_web_server_that_serves_no_ranges_gives_the_whole_file(tmp_path):
    frame = table(5_000)
    (tmp_path / "rows.parquet").write_bytes(parquet(frame))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/rows.parquet"
            loaded = load(*expand([url]), target="real", parts=2)
        finally:
            server.shutdown()
    assert np.array_equal(loaded.targets, frame["y"])
