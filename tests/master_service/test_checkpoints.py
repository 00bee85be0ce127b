import json
import random
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from master_service.checkpoints import CERTIFIER, FORMAT_VERSION, CheckpointStore, read_checkpoint
from piag_core import storage
from piag_core.errors import InputError
from piag_core.optim.options import SolverOptions

VERSION_1 = Path(__file__).parent / "fixtures" / "checkpoint-v1.json"
"""Never to be rewritten: every release must open it. tests/services resumes it too."""


@pytest.fixture(scope="module")
def checkpoint():
    return read_checkpoint(VERSION_1)


@pytest.fixture
def store(tmp_path):
    with closing(CheckpointStore(tmp_path)) as store:
        yield store


def at_step(checkpoint, steps):
    fit = checkpoint.fit
    return replace(checkpoint, fit=replace(fit, outcome=replace(fit.outcome, steps=steps)))


def newest_step(store, checkpoint):
    return store.load(checkpoint.fit.spec, 2).fit.outcome.steps


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_version_1_checkpoint_opens(checkpoint):
    assert list(checkpoint.fingerprints) == ["part-0", "part-1"]
    assert (checkpoint.fit.spec.penalty.l1, checkpoint.fit.rows) == (1e-3, 4601)
    assert (checkpoint.snapshot.outcome.steps, checkpoint.fit.outcome.status) == (3, "max_steps")
    assert checkpoint.snapshot.coefficients.nonzeros == checkpoint.fit.coefficients.nonzeros > 0


def test_a_checkpoint_is_the_answer_only_to_the_job_that_ended_in_it(checkpoint):
    fit, spec = checkpoint.fit, checkpoint.fit.spec
    assert checkpoint.answers(spec)
    assert not checkpoint.answers(replace(spec, solver=SolverOptions(max_steps=4)))
    cut_short = replace(fit, outcome=replace(fit.outcome, status="interrupted"))
    assert not replace(checkpoint, fit=cut_short).answers(spec)


@pytest.mark.parametrize("status", ["interrupted", "shard_lost"])
def test_a_run_that_was_cut_short_is_no_answer(checkpoint, status):
    fit = replace(checkpoint.fit, outcome=replace(checkpoint.fit.outcome, status=status))
    assert not replace(checkpoint, fit=fit, certifier=CERTIFIER).answers(fit.spec)


@pytest.mark.parametrize("status", ["converged", "separable", "stalled"])
def test_a_verdict_of_the_first_release_is_no_answer(checkpoint, status):
    fit = replace(checkpoint.fit, outcome=replace(checkpoint.fit.outcome, status=status))
    assert not replace(checkpoint, fit=fit).answers(fit.spec)
    assert replace(checkpoint, fit=fit, certifier=CERTIFIER).answers(fit.spec)


@pytest.mark.parametrize(
    "change",
    [{"label": "y"}, {"weight": "w"}, {"missing": "drop"}, {"index_base": 0}, {"float32": True}],
    ids=str,
)
def test_another_way_of_reading_is_another_job(store, checkpoint, change):
    store.save(checkpoint).result()
    spec, (name,) = checkpoint.fit.spec, change
    with pytest.raises(InputError, match=rf"another job \(--{name.replace('_', '-')} was"):
        store.load(replace(spec, reading=replace(spec.reading, **change)), 2)


def test_the_last_two_are_kept_and_other_files_left_alone(store, checkpoint, tmp_path):
    (tmp_path / "model.json").touch()
    (tmp_path / ".checkpoint-00000001.json.f00d.tmp").touch()
    for steps in range(1, 5):
        assert store.save(at_step(checkpoint, steps)).result()
    assert names(tmp_path) == ["checkpoint-00000003.json", "checkpoint-00000004.json", "model.json"]
    assert newest_step(store, checkpoint) == 4


def test_a_damaged_one_falls_back_to_the_one_before_which_outlives_the_next_save(
    store, checkpoint, tmp_path, caplog
):
    for steps in (1, 2):
        store.save(at_step(checkpoint, steps)).result()
    (tmp_path / "checkpoint-00000002.json").write_bytes(VERSION_1.read_bytes()[:500])
    assert newest_step(store, checkpoint) == 1
    assert "checkpoint-00000002.json is a damaged" in caplog.text
    store.save(checkpoint).result()
    assert names(tmp_path) == ["checkpoint-00000001.json", "checkpoint-00000003.json"]


def test_with_none_intact_the_job_does_not_silently_start_over(store, checkpoint, tmp_path):
    assert store.load(checkpoint.fit.spec, 2) is None
    (tmp_path / "checkpoint-00000001.json").touch()
    with pytest.raises(InputError, match="start afresh with an empty --state-dir"):
        newest_step(store, checkpoint)


def test_one_from_a_later_release_asks_for_an_upgrade(store, checkpoint, tmp_path):
    storage.save(
        tmp_path / "checkpoint-00000001.json", "checkpoint", FORMAT_VERSION + 1, checkpoint
    )
    with pytest.raises(InputError, match="upgrade piag"):
        newest_step(store, checkpoint)


def test_a_valid_checksum_does_not_excuse_contradictions(checkpoint, tmp_path):
    snapshot = checkpoint.snapshot
    beyond = replace(snapshot.coefficients, features=snapshot.coefficients.features + 1000)
    for changes in ({"fingerprints": {}}, {"snapshot": replace(snapshot, coefficients=beyond)}):
        storage.save(tmp_path / "forged", "checkpoint", 1, replace(checkpoint, **changes))
        with pytest.raises(InputError, match="damaged"):
            read_checkpoint(tmp_path / "forged")


def test_random_damage_is_refused_or_changes_nothing(checkpoint, tmp_path):
    chance, original, path = random.Random(0), VERSION_1.read_bytes(), tmp_path / "fuzzed"
    expected, refused = storage.to_bytes("checkpoint", 1, checkpoint), 0
    for _ in range(1000):
        start = chance.randrange(len(original))
        removed, added = chance.choice([0, 1, 1, 20, len(original)]), chance.choice([0, 1, 1, 5])
        path.write_bytes(original[:start] + chance.randbytes(added) + original[start + removed :])
        try:
            assert storage.to_bytes("checkpoint", 1, read_checkpoint(path)) == expected
        except InputError:
            refused += 1
    assert refused > 700


def test_random_values_under_a_valid_checksum_are_refused_or_consistent(tmp_path):
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    chance, path = random.Random(0), tmp_path / "fuzzed"
    for _ in range(250):
        content = json.loads(VERSION_1.read_text())["content"]
        node, key = chance.choice(list(places(content)))
        node[key] = chance.choice([None, -1, 0, 10**18, 1e308, "", "x", [], {}, [0], True])
        storage.save(path, "checkpoint", 1, content)
        try:
            read = read_checkpoint(path)
        except InputError:
            continue
        for coefficients in {read.fit.coefficients, (read.snapshot or read.fit).coefficients}:
            assert np.isfinite(coefficients.values).all()
            assert coefficients.features.max() < read.fit.schema.n_features
