"""Only invited workers and operators get in."""

import logging

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from piag.cli.status import fetch_model, fetch_status
from piag.launcher import LocalCluster, LocalWorker
from piag_core.errors import InputError, PiagError
from piag_core.wire.channels import dial
from piag_core.wire.options import DialOptions
from tests.services.quadratic import Quadratic
from tests.services.waiting import free_port, get, scrape

TOKEN = "correct-horse-battery"


@pytest.mark.parametrize("offered", [None, "wrong", TOKEN[:-1], TOKEN + "x"])
def test_without_the_token_no_call_gets_in(services, offered):
    problem, port = Quadratic(), free_port()
    master = services.master(problem.job(), 2, listen={"token": TOKEN}, metrics_port=port)
    with pytest.raises(InputError, match="the token is missing or wrong"):
        services.worker(problem.shard("a"), "a", master.address, dial={"token": offered}).result()
    assert master.status().shards == ()
    services.workers(problem, master.address, dial={"token": TOKEN})
    problem.assert_solved(master.result())
    for fetch in (fetch_status, fetch_model):
        with pytest.raises(InputError, match="the token is missing or wrong"):
            fetch(DialOptions(master=str(master.address), token=offered))
        assert fetch(DialOptions(master=str(master.address), token=TOKEN))
    assert scrape(port)["piag_refusals_total UNAUTHENTICATED"] == 3


def test_the_health_check_needs_no_token_but_reflection_does(services):
    master = services.master(Quadratic().job(), 2, listen={"token": TOKEN})
    with dial(DialOptions(master=str(master.address))) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            ProtoReflectionDescriptorDatabase(channel).get_services()


def test_mutual_tls_admits_only_certificates_of_its_authority(services, certificates):
    problem, trust = Quadratic(), {"tls_ca": certificates.authority}
    listen = {**certificates.master, "tls_client_ca": certificates.authority}
    master = services.master(problem.job(), 2, listen=listen)
    for stranger in ({}, trust, trust | certificates.stranger):
        with pytest.raises(PiagError, match="no master at"):
            fetch_status(DialOptions(master=str(master.address), **stranger))
        worker = services.worker(problem.shard("a"), "a", master.address, dial=stranger, deadline=0)
        with pytest.raises(PiagError, match="no master at"):
            worker.result()
    assert master.status().shards == ()
    services.workers(problem, master.address, dial=trust | certificates.client)
    problem.assert_solved(master.result())


def test_a_client_checks_the_masters_authority_and_name(services, certificates):
    address = str(services.master(Quadratic().job(), 2, listen=certificates.master).address)
    trust = {"tls_ca": certificates.authority}
    for doubtful in (
        {"tls_ca": certificates.other_authority},
        {"tls": True},
        trust | {"tls_server_name": "elsewhere.test"},
    ):
        with pytest.raises(PiagError, match="TLS failed"):
            fetch_status(DialOptions(master=address, **doubtful))
    with pytest.raises(PiagError, match="may require TLS"):
        fetch_status(DialOptions(master=address))
    assert fetch_status(DialOptions(master=address, **trust, tls_server_name="master.test"))


def test_a_key_of_another_certificate_is_named_as_the_fault(services, certificates):
    mismatched = certificates.master | {"tls_key": certificates.client["tls_key"]}
    with pytest.raises(InputError, match="not a PEM certificate and its unencrypted private key"):
        services.master(Quadratic().job(), 2, listen=mismatched)
    with pytest.raises(InputError, match="holds no PEM certificate"):
        fetch_status(DialOptions(master=f"127.0.0.1:{free_port()}", tls_ca=mismatched["tls_key"]))


def test_secrets_reach_no_log_metric_model_or_checkpoint(services, certificates, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    problem, port, state = Quadratic(), free_port(), tmp_path / "state"
    (tmp_path / "token").write_text(TOKEN + "\n")
    token, trust = {"token_file": tmp_path / "token"}, {"tls_ca": certificates.authority}
    master = services.master(
        problem.job(),
        2,
        listen=certificates.master | token,
        metrics_port=port,
        state_dir=state,
        out=state / "model.json",
    )
    with pytest.raises(InputError):
        fetch_status(DialOptions(master=str(master.address), token=TOKEN + "x", **trust))
    services.workers(problem, master.address, dial=trust | token)
    problem.assert_solved(master.result())
    written = [caplog.text, get(port, "/metrics"), *(path.read_text() for path in state.iterdir())]
    key_line = certificates.master["tls_key"].read_text().splitlines()[1]
    assert len(written) >= 4
    assert not [text for text in written if TOKEN in text or key_line in text]


def test_a_local_fit_keeps_other_users_out():
    problem = Quadratic(3)
    workers = [LocalWorker("a", problem="tests.services.quadratic:three_shards")]
    with LocalCluster(workers) as cluster, cluster.master(problem.job()) as master:
        assert master.address.is_loopback
        with pytest.raises(InputError, match="the token is missing or wrong"):
            fetch_status(DialOptions(master=str(master.address)))
        problem.assert_solved(master.run())
