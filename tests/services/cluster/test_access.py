"""Submitting, cancelling and fetching models are the operator's."""

import pytest

from master_service.cluster.order import Order
from piag.remote.client import Client
from piag_core.errors import InputError
from piag_core.wire.options import OperatorOptions, ServeOptions
from tests.services.cluster.standing import assert_ridge, ridge
from tests.services.quadratic import Quadratic

WORKERS, OPERATORS = "for-the-sites", "for-the-operator"


def privileged(client, job):
    yield lambda: client.submit(ridge())
    yield lambda: client.cancel(job)
    yield lambda: client.retire("a")
    yield lambda: client.model(job)
    yield lambda: client.wait(job)


@pytest.fixture
def guarded(standing):
    standing.dial = {"token": WORKERS}
    standing.serve(listen={"token": WORKERS, "operator_token": OPERATORS}).join("a", "b")
    standing.client = Client(OperatorOptions(master=standing.address, operator_token=OPERATORS))
    return standing


@pytest.mark.parametrize("token", [None, "wrong", WORKERS])
def test_no_other_token_does_what_the_operators_does(guarded, token):
    ending = guarded.run(ridge())
    assert_ridge(ending, guarded.rows("ab"))
    client = Client(OperatorOptions(master=guarded.address, token=token))
    for call in privileged(client, ending.status.job_id):
        with pytest.raises(InputError, match=r"the master refused the call: .*token"):
            call()
    assert len(guarded.client.jobs()) == 1


def test_a_site_may_watch_but_never_reads_why_another_failed(guarded):
    failed = guarded.run(Order()).status
    assert ".csv" in failed.message
    site = Client(OperatorOptions(master=guarded.address, token=WORKERS))
    seen = [site.status(), site.jobs()[0], site.wait(failed.job_id, with_results=False).status]
    assert {(each.state, each.message) for each in seen} == {
        ("failed", "the operator's token shows why")
    }
    with pytest.raises(InputError, match="the token is missing or wrong"):
        Client(OperatorOptions(master=guarded.address)).jobs()


def test_the_operators_token_joins_no_worker(guarded, services):
    worker = services.worker(
        Quadratic().shard("a"), "c", guarded.address, dial={"token": OPERATORS}
    )
    with pytest.raises(InputError, match="the token is missing or wrong"):
        worker.result()


def test_the_two_tokens_must_differ():
    with pytest.raises(InputError, match="also the workers'"):
        ServeOptions(token=WORKERS, operator_token=WORKERS)


@pytest.mark.parametrize(
    ("options", "trusts"),
    [
        ({}, True),
        ({"operator_token": OPERATORS}, False),
        ({"listen": "0.0.0.0:0", "insecure": True}, True),
        ({"listen": "0.0.0.0:0", "insecure": True, "operator_token": OPERATORS}, False),
        ({"listen": "0.0.0.0:0"}, False),
    ],
)
def test_workers_count_as_operators_only_on_loopback_or_by_insecure(certificates, options, trusts):
    assert ServeOptions(token=WORKERS, **certificates.master, **options).trusts_workers is trusts


def test_a_workers_certificate_is_no_operators_credential(standing, certificates):
    dial = {"tls_ca": certificates.authority, **certificates.client}
    listen = {**certificates.master, "tls_client_ca": certificates.authority}
    standing.dial = dial
    standing.serve(listen=listen | {"operator_token": OPERATORS}).join("a", "b")
    with pytest.raises(InputError, match="needs the operator's token"):
        Client(OperatorOptions(master=standing.address, **dial)).submit(ridge())
    standing.client = Client(
        OperatorOptions(master=standing.address, operator_token=OPERATORS, **dial)
    )
    assert_ridge(standing.run(ridge()), standing.rows("ab"))


def test_beyond_loopback_serve_does_not_start_without_a_way_to_submit(piag, certificates):
    tls = (
        "--tls-cert",
        certificates.master["tls_cert"],
        "--tls-key",
        certificates.master["tls_key"],
    )
    serve = piag("serve", "--shards=1", "--listen=0.0.0.0:0", *tls, env={"PIAG_TOKEN": WORKERS})
    assert "--operator-token-file" in serve.ends_with(2).log
