"""Workers and operators are told the real cause when they cannot reach the master."""

import os
import socket
from datetime import UTC, datetime

import pytest
import trustme

from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire import channels
from piag_core.wire.options import DialOptions
from tests.services.intermediaries import load_balancer, tunnel, web_server
from tests.services.quadratic import Quadratic
from tests.services.waiting import free_port

PAST = {
    "not_before": datetime(2001, 1, 1, tzinfo=UTC),
    "not_after": datetime(2002, 3, 4, tzinfo=UTC),
}
FUTURE = {
    "not_before": datetime(2200, 5, 6, tzinfo=UTC),
    "not_after": datetime(2201, 1, 1, tzinfo=UTC),
}
REMOTE = "master.test:50051"
"""Only a proxy is ever asked for this name."""


@pytest.fixture(autouse=True)
def _no_proxy_of_the_users(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture(params=["worker", "operator"])
def complaint(request, services):
    def of_dialling(address, **dial):
        def reach():
            if request.param == "operator":
                return fetch_status(DialOptions(master=str(address), **dial))
            shard = Quadratic().shard("a")
            return services.worker(shard, "a", address, dial=dial, deadline=0).result()

        with pytest.raises(PiagError, match=f"no master at {address}") as caught:
            reach()
        return str(caught.value)

    return of_dialling


@pytest.fixture
def master(services):
    return lambda **listen: services.master(Quadratic().job(), 2, listen=listen).address


@pytest.fixture
def issue(tmp_path):
    """The files of a new authority, and of a certificate from it with these dates."""

    def with_dates(**dates):
        authority, files = trustme.CA(), (tmp_path / "ca.pem", tmp_path / "own.pem")
        authority.cert_pem.write_to_path(files[0])
        issued = authority.issue_cert("127.0.0.1", **dates)
        issued.private_key_and_cert_chain_pem.write_to_path(files[1])
        return files[0], {"tls_cert": files[1], "tls_key": files[1]}

    return with_dates


@pytest.mark.parametrize(
    ("dates", "told", "logged"),
    [
        (PAST, "has expired", "expired on 2002-03-04"),
        (FUTURE, "is not valid yet", "is not valid until 2200-05-06"),
    ],
)
def test_a_masters_certificate_that_is_out_of_date_is_named_at_both_ends(
    complaint, master, issue, caplog, dates, told, logged
):
    authority, identity = issue(**dates)
    assert f"the master's certificate {told}" in complaint(master(**identity), tls_ca=authority)
    assert f"--tls-cert {identity['tls_cert']} {logged}" in caplog.text


def test_a_trusted_certificate_that_has_expired_is_named(complaint, master, issue, tmp_path):
    authority, identity = issue(**PAST)
    bundle = tmp_path / "bundle.pem"
    bundle.write_bytes(authority.read_bytes() + identity["tls_cert"].read_bytes())
    assert f"--tls-ca {bundle} expired on 2002" in complaint(master(**identity), tls_ca=bundle)


def test_a_foreign_authority_another_name_and_a_plain_master_are_told_apart(
    complaint, master, certificates, caplog
):
    secured, other = master(**certificates.master), certificates.other_authority
    trust = {"tls_ca": certificates.authority}

    assert f"not signed by the authority in --tls-ca {other}" in complaint(secured, tls_ca=other)
    assert "not signed by a public authority" in complaint(secured, tls=True)
    assert "is not for other.test" in complaint(secured, **trust, tls_server_name="other.test")
    assert "TLS failed: the master does not use it" in complaint(master(), **trust)
    assert "a certificate in" not in caplog.text


def test_a_clients_certificate_is_named_as_missing_foreign_or_expired(
    complaint, master, certificates, issue
):
    authority, expired = issue(**PAST)
    address = master(**certificates.master, tls_client_ca=authority)
    trust = {"tls_ca": certificates.authority}

    assert "may require a client certificate" in complaint(address, **trust)
    assert "from another authority" in complaint(address, **trust, **certificates.stranger)
    assert f"{expired['tls_cert']} expired on 2002-03-04" in complaint(address, **trust, **expired)


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize(
    ("status", "cause"),
    [
        (None, "the proxy is not listening"),
        (403, "the proxy did not connect to it (HTTP status 403)"),
        (407, "the proxy wants a user and password"),
    ],
)
def test_a_proxy_is_blamed_in_place_of_tls_and_its_password_is_not_shown(
    complaint, services, monkeypatch, status, cause, tls
):
    proxy = services.enter_context(web_server(status)) if status else f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("https_proxy", f"http://ann:sesame@{proxy}")
    message = complaint(REMOTE, tls=tls)

    assert cause in message
    assert f"the proxy {proxy} of https_proxy, which master.test in no_proxy would" in message
    assert "TLS" not in message
    assert "sesame" not in message


def test_a_proxy_that_never_answers_is_not_taken_for_a_master_that_wants_tls(
    complaint, services, monkeypatch
):
    silent = services.enter_context(socket.create_server(("127.0.0.1", 0)))
    monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.setattr(channels, "_LEAST_CONNECT_SECONDS", 0)
    message = complaint(REMOTE, keepalive=0.05)

    assert "by the proxy" in message
    assert "TLS" not in message


def test_a_job_runs_through_a_proxy_under_tls(services, certificates, monkeypatch):
    problem, asked = Quadratic(), []
    master = services.master(problem.job(), 2, listen=certificates.master)
    monkeypatch.setenv(
        "http_proxy", f"http://{services.enter_context(tunnel(master.address, asked))}"
    )
    services.workers(problem, REMOTE, dial={"tls_ca": certificates.authority})

    problem.assert_solved(master.result())
    assert set(asked) == {REMOTE}


@pytest.mark.parametrize(
    ("variables", "is_proxied"),
    [
        ({}, True),
        ({"no_proxy": "other.test, 0.0.0.0"}, False),
        ({"no_proxy": ".0.0"}, False),
        ({"no_proxy": "0.0.0.0/8"}, False),
        ({"no_proxy": "*"}, False),
        ({"no_proxy": "192.0.2.0/24,,other.test"}, True),
        ({"NO_PROXY": "0.0.0.0"}, True),
        ({"no_grpc_proxy": "0.0.0.0", "no_proxy": "other.test"}, False),
        ({"no_grpc_proxy": "other.test", "no_proxy": "0.0.0.0"}, True),
        ({"grpc_proxy": ""}, False),
    ],
)
def test_the_error_names_a_proxy_exactly_when_the_call_went_there(
    services, monkeypatch, variables, is_proxied
):
    """0.0.0.0 leads to this machine, without counting as loopback."""
    proxy, target = (services.enter_context(web_server(status)) for status in (403, 400))
    for name, value in {"https_proxy": f"http://{proxy}", **variables}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(PiagError, match="status 403" if is_proxied else "lacks HTTP/2") as caught:
        fetch_status(DialOptions(master=target.replace("127.0.0.1", "0.0.0.0")))
    assert ("proxy" in str(caught.value)) == is_proxied


@pytest.mark.parametrize(("name", "scheme"), [("HTTPS_PROXY", "http://"), ("https_proxy", "")])
def test_a_proxy_that_grpc_cannot_use_is_pointed_out(complaint, monkeypatch, name, scheme):
    monkeypatch.setenv(name, f"{scheme}127.0.0.1:{free_port()}")
    assert f"listening there; {name} was not used" in complaint(f"0.0.0.0:{free_port()}")


@pytest.mark.parametrize("status", [401, 404, 502])
def test_a_load_balancers_answer_is_not_taken_for_the_masters(complaint, services, status):
    message = complaint(services.enter_context(load_balancer(status)))
    assert (
        f"a load balancer or web server answered in its place, with HTTP status {status}" in message
    )
