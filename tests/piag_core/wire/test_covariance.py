import math
from dataclasses import replace

import numpy as np
import pytest

from piag_core.optim.exchange import Information, Report, Request
from piag_core.optim.queries import GRADIENT, Covariance
from piag_core.wire.covariance import read_covariance, write_covariance
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.steps import read_report, write_report
from piag_core.wire.v1 import worker_pb2

QUERY = Covariance(np.ones((1, 2)))
ANSWER = Information((np.eye(2),), (np.ones((1, 2)),), 5, 3.0, -1.0)


@pytest.mark.parametrize(
    ("query", "dimension", "complaint"),
    [
        (QUERY, 3, "2 entries, not 0"),
        (QUERY, 2049, "too large"),
        (replace(QUERY, dispersion=0.0), 2, "dispersion"),
        (Covariance(np.zeros((2049, 2))), 2, "too many directions"),
    ],
)
def test_a_malformed_query_is_refused(query, dimension, complaint):
    message = worker_pb2.Covariance()
    write_covariance(query, message)
    with pytest.raises(ProtocolError, match=complaint):
        read_covariance(message, dimension)


@pytest.mark.parametrize(
    ("query", "information", "complaint"),
    [
        (QUERY, None, "lacks the covariance"),
        (replace(QUERY, robust=True), ANSWER, "lacks the covariance"),
        (GRADIENT, ANSWER, "another query"),
        (QUERY, replace(ANSWER, pearson=math.nan), "Pearson"),
        (QUERY, replace(ANSWER, matrices=(np.eye(3),)), "6 entries, not 3"),
    ],
)
def test_a_malformed_answer_is_refused(query, information, complaint):
    request, message = Request(0, 0, np.zeros(2), query=query), worker_pb2.Report()
    write_report(Report(0, 0, 1.0, np.zeros(2), information=information), request, message)
    with pytest.raises(ProtocolError, match=complaint):
        read_report(message, request)
