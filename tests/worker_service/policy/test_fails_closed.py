"""What the policy was not written for does not pass."""

import threading
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pytest

from piag_core.data.options import ReadOptions
from piag_core.errors import InputError, PiagError
from piag_core.optim.exchange import Request
from piag_core.optim.queries import Covariance, Hessian, Products, Query
from piag_core.wire.handshake import write_describe
from piag_core.wire.v1.worker_pb2 import JoinRequest, JoinResponse
from tests.services.policy.sites import hold, patients, save
from worker_service.options import Pace
from worker_service.outlet import Outlet
from worker_service.policy.messages import KNOWN_FIELDS
from worker_service.policy.rules import STRICT, Policy, PolicyRefusal
from worker_service.session import Activity, Pacer, Session


@dataclass(frozen=True)
class Residuals:
    name = "residuals"


@pytest.fixture
def held(tmp_path):
    return hold(save(patients(), tmp_path / "eu"))


def described(datasets, outlet):
    message = JoinResponse()
    write_describe(ReadOptions(), "binary", message.describe)
    pacer = Pacer(Pace(), "eu", threading.Event())
    return Session(datasets, pacer, Activity(), "eu", outlet).answer(message)


def test_every_query_and_field_of_the_protocol_has_been_decided():
    def unknown(kind, seen):
        for field in kind.fields:
            if field.name not in KNOWN_FIELDS.get(kind.name, ()):
                yield f"{kind.name}.{field.name}"
            elif field.message_type and field.message_type not in seen:
                yield from unknown(field.message_type, {*seen, field.message_type})

    answers = set(unknown(JoinRequest.DESCRIPTOR, ()))
    questions = set(unknown(JoinResponse.DESCRIPTOR, ()))
    assert answers == {
        "ColumnDescription.place",
        "DecimalMark.place",
        *(f"JoinRequest.{name}" for name in ("hello", "fragment", "receipt", "failure")),
    }
    assert questions == {f"JoinResponse.{x}" for x in ("exit", "fragment", "receipt", "standby")}
    assert Outlet(STRICT).queries() == [query.name for query in get_args(Query)]


@pytest.mark.parametrize(("kind", "field"), [("Description", "pieces"), ("Describe", "target")])
def test_an_unknown_field_is_refused_either_way(held, monkeypatch, kind, field):
    monkeypatch.setitem(KNOWN_FIELDS, kind, KNOWN_FIELDS[kind] - {field})
    outlet = Outlet(STRICT)
    reply = described(outlet.guard(held, "eu"), outlet)
    assert f"{kind}.{field} is unknown to the policy (rule fail-closed)" in reply.failure.message


@pytest.mark.parametrize(
    ("query", "rule"),
    [
        (Residuals(), "fail-closed"),
        (Hessian(), "hessians"),
        (Products(np.ones((1, 7))), "hessians"),
        (Covariance(np.ones((0, 7))), "hessians"),
    ],
)
def test_an_unknown_or_a_barred_query_is_refused(held, query, rule):
    outlet = Outlet(Policy(hessians=False))
    assert outlet.queries() == ["gradient", "score"]
    with pytest.raises(PolicyRefusal, match=f"rule {rule}"):
        outlet.guard(held, "eu")[""].evaluate(Request(0, 0, np.zeros(7), query=query))


def test_an_unknown_kind_of_shard_is_refused():
    with pytest.raises(InputError, match="only the rows of files"):
        Outlet(STRICT).guard({"": object()}, "eu")


def test_the_text_of_an_unknown_error_stays_at_the_site():
    told = Outlet(STRICT).failure("gradient", PiagError("the cell 'secret'")).failure.message
    assert told.startswith("its worker cannot answer")
    assert "secret" not in told
