import math

import numpy as np
import pytest

from piag_core.data.schema import Schema
from piag_core.optim.exchange import Report, Request, Tally
from piag_core.optim.queries import MAX_EDGES, Score
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.scores import read_score, write_score
from piag_core.wire.steps import read_report, write_report
from piag_core.wire.v1 import worker_pb2

BINARY, REAL = Schema("indexed", "binary", 1, classes=(0.0, 1.0)), Schema("indexed", "real", 1)
BINNED = Score(np.zeros(1))


@pytest.mark.parametrize(
    ("score", "schema", "complaint"),
    [
        (Score(np.ones(2)), BINARY, "do not ascend"),
        (Score(np.array([math.nan])), BINARY, "NaN"),
        (Score(np.arange(MAX_EDGES + 1.0)), BINARY, "too many bins"),
        (BINNED, REAL, "two classes"),
        (Score(baseline=1.0), BINARY, "only a regression"),
        (Score(baseline=math.inf), REAL, "not finite"),
    ],
)
def test_a_malformed_score_is_refused(score, schema, complaint):
    message = worker_pb2.Score()
    write_score(score, message)

    with pytest.raises(ProtocolError, match=complaint):
        read_score(message, schema)


@pytest.mark.parametrize(
    ("query", "tally", "complaint"),
    [
        (Score(), None, "lacks the tally"),
        (None, Tally({}, {}), "tally that was not asked for"),
        (Score(), Tally({}, {}, np.ones((2, 2))), "bins that were not asked for"),
        (BINNED, Tally({}, {}), "0 entries, not 4"),
        (BINNED, Tally({}, {}, -np.ones((2, 2))), "negative"),
        (Score(baseline=0.0), Tally({}, {}), "baseline"),
        (Score(), Tally({"a\nb": 1.0}, {}), "name is malformed"),
        (Score(), Tally(dict.fromkeys(map(str, range(65)), 1.0), {}), "too many sums"),
    ],
)
def test_a_malformed_tally_is_refused(query, tally, complaint):
    request, message = Request(0, 0, np.ones(1), query=query or Score()), worker_pb2.Report()
    write_report(Report(0, 0, 0.0, np.zeros(1), tally=tally), request, message)

    with pytest.raises(ProtocolError, match=complaint):
        read_report(message, request if query else request.first_order())
