import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from piag_core.data.schema import Schema
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import Products
from piag_core.shard import Plan, Profile
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.steps import read_report, read_request, write_report, write_request
from piag_core.wire.v1 import worker_pb2

REQUEST = Request(0, 7, np.array([1.0, 0.0]), hessian=True, fold=0, held_out=True, ticket=9)


def reported(report):
    message = worker_pb2.Report()
    write_report(report, REQUEST, message)
    return read_report(message, REQUEST)


def test_a_request_and_its_report_arrive_whole():
    plan = Plan(Schema("indexed", "real", 5), "squared", intercept=True, folds=2)
    profile = Profile(1.0, np.array([3]), np.zeros(1), np.ones(1), np.zeros(1), hessian_cost=1.0)
    message = worker_pb2.Evaluate()
    write_request(REQUEST, message)
    np.testing.assert_equal(vars(read_request(message, plan, profile)), vars(REQUEST))
    report = Report(0, 7, 1.5, np.array([1.0, 2.0]), np.array([[2.0, 1.0], [1.0, 3.0]]), 9)
    np.testing.assert_equal(vars(reported(report)), vars(report))


def test_only_an_overflow_may_leave_out_the_hessian():
    assert reported(Report(0, 7, math.inf, np.zeros(2))).loss == math.inf
    with pytest.raises(ProtocolError, match="lacks the Hessian"):
        reported(Report(0, 7, 1.0, np.zeros(2)))


def test_directions_and_their_products_arrive_whole_or_are_refused():
    plan = Plan(Schema("indexed", "real", 5), "squared", intercept=True)
    older = Profile(1.0, np.array([3]), np.zeros(1), np.ones(1), np.zeros(1))
    profile = replace(older, forms_products=True)
    request = Request(0, 7, np.ones(2), query=Products(np.arange(6.0).reshape(3, 2)))
    asked, answer = worker_pb2.Evaluate(), worker_pb2.Report()
    write_request(request, asked)
    np.testing.assert_equal(asdict(read_request(asked, plan, profile)), asdict(request))
    report = Report(0, 7, 1.0, np.ones(2), products=-request.query.directions)
    write_report(report, request, answer)
    np.testing.assert_equal(vars(read_report(answer, request)), vars(report))

    with pytest.raises(ProtocolError, match="forms no products"):
        read_request(asked, plan, older)
    with pytest.raises(ProtocolError, match="not asked for"):
        read_report(answer, request.first_order())
    with pytest.raises(ProtocolError, match="the products has 6 entries, not 4"):
        read_report(answer, replace(request, query=Products(np.ones((2, 2)))))
    asked.directions.length = 10**9
    with pytest.raises(ProtocolError, match="too many directions"):
        read_request(asked, plan, profile)
