"""Everything that crosses a site's connection, as a relay on loopback records it."""

from contextlib import closing

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from master_service.cluster.order import Order
from piag_core.model import Model
from piag_core.wire.arrays import read_vector
from piag_core.wire.v1.worker_pb2 import JoinRequest
from tests.services.cluster.standing import fit_of
from tests.services.policy.sites import ISLAND, changed, hold, patients, save, spec_of, with_secrets
from tests.services.relay import Relay
from tests.services.waiting import eventually
from worker_service.outlet import Outlet
from worker_service.policy.rules import STRICT

SECRETS = [b"Featherstonehaugh", ISLAND.encode(), b"ward-seven"]
PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"


def messages_in(recorded):
    """Those of one connection. None may be compressed, or a search of the bytes would be blind."""
    assert recorded.startswith(PREFACE)
    frames, data = recorded[len(PREFACE) :], b""
    while frames:
        end = 9 + int.from_bytes(frames[:3])
        data += frames[9:end] if frames[3] == 0 else b""
        frames = frames[end:]
    messages = []
    while data:
        assert data[0] == 0, "the message is compressed"
        end = 5 + int.from_bytes(data[1:5])
        messages.append(JoinRequest.FromString(data[5:end]))
        data = data[end:]
    return messages


def record(services, cluster, held, policy, jobs):
    """What `jobs` returns, the bytes that left meanwhile, and the messages in them."""
    with closing(Relay(int(cluster.address.rpartition(":")[2]), records=True)) as relay:
        worker = services.worker(held, "eu", relay.address, outlet=Outlet(policy))
        result = jobs()
        assert not worker.done()
        eventually(lambda: messages_in(bytes(relay.from_clients))[-1].HasField("hello"))
        recorded = bytes(relay.from_clients)
        worker.stop()
    messages = messages_in(recorded)
    # A frame's header may cut a word in two, so the whole messages are searched as well.
    return result, recorded + b"".join(each.SerializeToString() for each in messages), messages


@pytest.mark.parametrize("policy", [STRICT, None], ids=["strict", "none"])
def test_no_name_and_no_one_person_category_leaves_a_strict_site(
    services, cluster, tmp_path, policy
):
    rows = with_secrets(patients())
    path = save(rows, tmp_path / "ward-seven")
    test = save(
        changed(rows, "age", [3], np.nan).astype({"dose": str}), tmp_path / "ward-seven-test"
    )
    private = {"ignore": ["surname", "region"]}

    def jobs():
        def run(dataset="", **options):
            return cluster.run(Order(spec_of(**options), dataset))

        endings = [
            run(),
            run(ignore=["surname"]),
            run("test", ignore=["surname"], missing="drop"),
            run(label="surname", loss="multinomial", solver={"max_steps": 1}),
            run(label="region", loss="multinomial", ignore=["surname"]),
            run(label="region", ignore=["surname"]),  # The errors from here on quote a cell.
            run(label="surname", loss="squared"),
            run(weight="surname"),
            run(header=False),
            run(format="libsvm"),
            run(**private),
        ]
        model = fit_of(endings[-1])
        return [*endings, cluster.run(Order(spec_of(), scored=model))]

    endings, left, messages = record(services, cluster, hold(path, test=test), policy, jobs)
    assert [secret in left for secret in SECRETS] == [policy is None] * len(SECRETS)
    kinds = {message.WhichOneof("body") for message in messages}
    assert kinds >= {"hello", "description", "profile", "report", "failure"}
    assert [each.status.state for each in endings[-2:]] == ["converged", "scored"]
    if policy:
        assert {each.status.exit_code for each in endings[:-2]} == {2}
        assert endings[0].status.message == (
            "shard eu: the site's policy refuses the job: the column 'surname' has more than 40 "
            "values (rule max-categories); the column 'region' has a category of fewer than 3 rows "
            "(rule min-group-rows)"
        )


def test_no_single_rows_figure_leaves_in_a_description_or_a_profile(services, cluster, tmp_path):
    rows, folder = patients().eval("dose = dose + 1.5"), tmp_path / "ward-seven"
    rows["region"] = rows.region.map({"north": "EU", "south": "AS", "west": "NA"})
    folder.mkdir()
    save(rows[:1], folder / "Featherstonehaugh")
    save(rows[1:], folder / "others")
    order = Order(spec_of(weight="dose", missing="impute"))
    ending, left, messages = record(
        services, cluster, hold(folder), STRICT, lambda: cluster.run(order)
    )
    (description,) = [each.description for each in messages if each.HasField("description")]
    (profile,) = [each.profile for each in messages if each.HasField("profile")]
    assert [(piece.file, piece.rows) for piece in description.pieces] == [("file 1", 149)]
    assert profile.min_weight == 1 < rows.dose.min()
    assert not any(secret in left for secret in SECRETS)
    assert fit_of(ending).warnings == (
        "shard eu has a warning about its data (see the column 'region', --missing-markers); "
        "the site's policy keeps the details in its worker's log",
    )


@pytest.mark.parametrize("policy", [STRICT, None], ids=["strict", "none"])
def test_no_bin_of_a_score_holds_a_row_alone(services, cluster, tmp_path, policy):
    rows = patients(rows=400)
    path = save(rows, tmp_path / "eu")

    def jobs():
        model = fit_of(cluster.run(Order(spec_of())))
        return model, cluster.run(Order(spec_of(), scored=model))

    (model, ending), _, messages = record(services, cluster, hold(path), policy, jobs)
    tallies = [each.report.tally for each in messages if each.report.HasField("tally")]
    bins = np.concatenate([read_vector(each.bins, each.bins.length, "") for each in tallies])
    assert bins[bins > 0].min() == (3 if policy else 1)
    exact = roc_auc_score(rows.sick == "yes", Model(model).decision_function(rows))
    assert ending.read_scores().figures["auc"] == pytest.approx(exact, abs=2e-3 if policy else 5e-5)


def test_every_data_set_is_held_to_the_limits_when_it_is_scored(services, cluster, tmp_path):
    rows = patients()
    west = rows.index[rows.region == "west"]
    others = {
        "tiny": rows[:9],
        "class": changed(rows.assign(sick="no"), "sick", [0], "yes"),
        "category": rows.drop(west[1:]),
        "unseen": changed(rows, "region", [0], ISLAND),
        "fine": changed(rows, "region", [0, 1, 2], ISLAND),
    }
    paths = {name: save(each, tmp_path / name) for name, each in others.items()}

    def jobs():
        model = fit_of(cluster.run(Order(spec_of())))
        return [cluster.run(Order(spec_of(), name, scored=model)).status for name in others]

    held = hold(save(rows, tmp_path / "eu"), **paths)
    statuses, left, _ = record(services, cluster, held, STRICT, jobs)
    assert [each.message.partition("the job: ")[2] for each in statuses] == [
        "the data set has fewer than 10 rows (rule min-rows)",
        "the label 'sick' has a class of fewer than 3 rows (rule min-group-rows)",
        *["the column 'region' has a category of fewer than 3 rows (rule min-group-rows)"] * 2,
        "",
    ]
    assert [each.exit_code for each in statuses] == [2, 2, 2, 2, 0]
    assert ISLAND.encode() not in left
