"""Repeated, missing and changed rows, over gRPC."""

import shutil

import numpy as np
import pytest

from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.model import load_model
from tests.piag_core.job.fitting import spec_of
from tests.piag_core.job.from_files import rows, shard, write

JOB = ("--loss", "squared", "--l2", 0.1, "--json")


@pytest.mark.parametrize("workers", [1, 3])
def test_fit_refuses_a_copy_unless_it_is_meant(piag, tmp_path, workers):
    shutil.copy(write(tmp_path / "a.svm", rows(30)), tmp_path / "b.svm")
    command = ("fit", "a.svm", "b.svm", "--workers", workers, *JOB)

    log = piag(*command).ends_with(2).log

    assert all(words in log for words in ("a.svm", "b.svm", "hold the same rows"))
    assert piag(*command, "--allow-repeated-rows").result()["rows"] == 60


def test_a_state_dir_does_not_mind_the_permission(piag, tmp_path):
    command = ("fit", write(tmp_path / "a.svm", rows(30)), *JOB, "--state-dir", "state")
    first = piag(*command).result()

    assert piag(*command, "--allow-repeated-rows").result()["objective"] == first["objective"]


def test_a_shuffled_copy_at_another_site_is_refused(services, tmp_path):
    master = services.master(LinearJob(spec_of(loss="squared")), 2)
    for name, table in {"eu": rows(30), "us": rows(30)[::-1]}.items():
        services.worker(shard(write(tmp_path / f"{name}.svm", table)), name, master.address)

    with pytest.raises(InputError, match=r"shard eu and .* shard us hold the same rows"):
        master.result()


def test_warnings_reach_the_log_and_the_model(services, tmp_path, caplog):
    table = rows(90)
    table[:, -1] = table[:, -1] > 0
    table[:, 0] = (table[:, 0] > 0) & (table[:, -1] == 0)
    path, out = write(tmp_path / "a.csv", table), tmp_path / "model.json"
    master = services.master(LinearJob(spec_of(seed=1)), 2, out=out)
    for at in range(2):
        services.worker(shard(path, part=(at, 3)), f"s{at}", master.address)

    master.result()

    for words in ("33.3% of", "--seed has no effect", "'x1' has no finite optimum"):
        assert words in " ".join(load_model(out).fit.warnings)
        assert words in caplog.text


def test_a_worker_that_stays_up_serves_a_new_job_its_new_rows(services, tmp_path):
    path, spec = write(tmp_path / "a.svm", rows(30)), spec_of(loss="squared", l2=0.1)
    first = services.master(LinearJob(spec), 1)
    services.worker(shard(path), "eu", first.address, keep_serving=True)
    assert first.result().rows == 30
    first.close()

    write(path, rows(50, seed=1))
    second = services.master(LinearJob(spec), 1, listen={"listen": str(first.address)})

    assert second.result().rows == 50


def test_sites_with_the_very_same_rare_row_deal_it_to_different_folds(services, tmp_path):
    common = np.column_stack([rows(30)[:, :-1], np.zeros(30)])
    tables = {"a": np.ones((1, 4)), "b": np.ones((1, 4)), "c": common}
    master = services.master(LinearJob(spec_of(l2=0.1, cv=3, path=2)), 3)
    for name, table in tables.items():
        services.worker(shard(write(tmp_path / f"{name}.svm", table)), name, master.address)

    assert master.result().outcome.status == "converged"
