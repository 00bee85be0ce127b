"""Without a policy too, no error or log line takes one site's cells or paths to another."""

import logging

import pytest

from master_service.status import fit_for_a_site, not_begun
from piag.cli.status import fetch_status
from piag_core.errors import InputError, PiagError
from piag_core.job.linear import LinearJob
from piag_core.wire.options import DialOptions
from tests.services.policy.sites import ISLAND, changed, hold, patients, save, spec_of, with_secrets

ROWS = patients()


@pytest.mark.parametrize(
    ("rows", "secret"),
    [
        (ROWS.assign(age=ISLAND), ISLAND),
        (ROWS.assign(sick=ROWS.sick.replace("yes", ISLAND)), ISLAND),
        (changed(ROWS.astype({"age": str}), "age", [5], ISLAND), ISLAND),
        (patients(1), "ward-seven"),
    ],
    ids=["words for numbers", "a third class", "a bad cell", "the same rows"],
)
def test_only_the_master_learns_why_a_job_failed(ward, rows, secret):
    with pytest.raises(InputError, match=secret):
        ward.start(rows, None, other=patients(1)).result()
    with pytest.raises(
        PiagError, match=r"^the job failed: (shard eu failed; )?the master's log says why$"
    ):
        ward.us.result()


def test_a_stalled_fit_does_not_name_its_features_to_the_workers(ward, caplog):
    caplog.set_level(logging.INFO, "worker_service")
    rows = changed(ROWS, "region", range(50), ISLAND)
    rows.insert(0, "twin", (rows.region == ISLAND) + 1e-15 * rows.age)
    fit = ward.start(rows.drop(columns="age"), None, penalty={"l2": 0}).result()
    ward.eu.result()
    assert "north" in fit.outcome.message
    assert "the job is over" in caplog.text
    assert "north" not in caplog.text
    assert "north" not in fit_for_a_site(not_begun("stopped", fit.outcome.message), "").message


def test_the_workers_token_does_not_open_the_cause_of_a_failure(services, tmp_path):
    master = services.master(LinearJob(spec_of(weight="region")), 1, listen={"token": "shared"})
    held = hold(save(ROWS.assign(region=ISLAND), tmp_path / "eu"))
    services.worker(held, "eu", master.address, dial={"token": "shared"})
    with pytest.raises(InputError, match=ISLAND):
        master.result()
    status = fetch_status(DialOptions(master=str(master.address), token="shared"))
    assert (status.state, status.message) == ("failed", "the master's log says why")


def test_a_worker_warns_of_a_column_that_is_like_an_id(ward, caplog):
    def warnings(rows):
        caplog.clear()
        ward.fit(rows, None)
        return [
            each.getMessage() for each in caplog.records if each.name == "worker_service.outlet"
        ]

    assert warnings(ROWS) == []
    named = with_secrets(ROWS)
    for rows in (named, named.assign(surname=named.surname[named.index // 3].to_numpy())):
        (warning,) = warnings(rows)
        assert warning.startswith("the column 'surname' looks like an id: its ")
    (warning,) = warnings(ROWS.assign(age=ROWS.index).rename(columns={"age": "patient_id"}))
    assert warning.startswith("the column 'patient_id' looks like an id")


def test_under_a_policy_the_cause_stays_at_the_site_and_the_master_gets_a_hint(ward):
    told = ward.error(changed(ROWS.astype({"age": str}), "age", [5], ISLAND))
    assert told == (
        "shard eu: its data does not suit the job (see the column 'age', --ignore, --categorical); "
        "the site's policy keeps the details in its worker's log"
    )
    with pytest.raises(InputError, match=f"ward-seven.csv, line 7: .*{ISLAND}"):
        ward.eu.result()
