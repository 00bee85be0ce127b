"""The `Score` query and its answer, as parts of a step's messages."""

import math
import re
from collections.abc import Sequence

from piag_core.data.schema import Schema
from piag_core.optim.exchange import Tally
from piag_core.optim.queries import MAX_EDGES, Score
from piag_core.wire.arrays import read_vector, write_vector
from piag_core.wire.protocol import require
from piag_core.wire.v1 import worker_pb2

_MAX_SUMS = 64
"""Far more figures than any loss has."""
_SUM_NAME = re.compile(r"[\w .-]{1,64}")
"""Names are printed and stored, so they hold nothing that needs escaping."""


def write_score(score: Score, message: worker_pb2.Score) -> None:
    message.SetInParent()
    if score.edges is not None:
        write_vector(score.edges, message.edges)
    if score.baseline is not None:
        message.baseline = score.baseline


def read_score(message: worker_pb2.Score, schema: Schema) -> Score:
    edges = baseline = None
    if message.HasField("edges"):
        require(schema.target == "binary", "only the scores of two classes are binned")
        require(message.edges.length <= MAX_EDGES, "there are too many bins")
        edges = read_vector(message.edges, message.edges.length, "the list of edges")
        require((edges[1:] > edges[:-1]).all(), "the edges of the bins do not ascend")
    if message.HasField("baseline"):
        baseline = message.baseline
        require(not schema.classes, "only a regression has a baseline")
        require(math.isfinite(baseline), "the baseline is not finite")
    return Score(edges, baseline)


def write_tally(tally: Tally, message: worker_pb2.Tally) -> None:
    message.SetInParent()
    for sums, field in ((tally.sums, message.sums), (tally.baseline_sums, message.baseline_sums)):
        for name, value in sums.items():
            field.add(name=name, value=value)
    if tally.bins is not None:
        write_vector(tally.bins.ravel(), message.bins)


def read_tally(message: worker_pb2.Tally, score: Score) -> Tally:
    bins = None
    if score.edges is None:
        require(not message.HasField("bins"), "the tally has bins that were not asked for")
    else:
        bins = read_vector(message.bins, 2 * (len(score.edges) + 1), "the bins").reshape(2, -1)
        require((bins >= 0).all(), "a bin's weight is negative")
    require(
        bool(message.baseline_sums) == (score.baseline is not None),
        "the tally must have a baseline's sums exactly if they were asked for",
    )
    return Tally(_read_sums(message.sums), _read_sums(message.baseline_sums), bins)


def _read_sums(listed: Sequence[worker_pb2.Tally.Sum]) -> dict[str, float]:
    require(len(listed) <= _MAX_SUMS, "the tally has too many sums")
    sums = {each.name: each.value for each in listed}
    require(len(sums) == len(listed), "the tally has two sums of one name")
    require(all(map(_SUM_NAME.fullmatch, sums)), "a sum's name is malformed")
    return sums
