"""Scoring on threads, with every message encoded and checked as between two machines."""

from piag.threads import fit_on_threads
from piag_core.data.options import ReadOptions
from piag_core.model import as_fitted
from piag_core.model.scoring import ScoreJob
from piag_core.wire import handshake, steps
from piag_core.wire.records import write_record
from piag_core.wire.v1 import shard_pb2, worker_pb2


def sent(write, kind, *values):
    message = kind()
    write(*values, message)
    return kind.FromString(message.SerializeToString())


class Remote:
    def __init__(self, shard):
        self._shard = shard

    def describe(self, reading, target):
        description = self._shard.describe(reading, target)
        return handshake.read_description(sent(write_record, shard_pb2.Description, description))

    def prepare(self, plan):
        self._plan = handshake.read_plan(sent(write_record, shard_pb2.Plan, plan))
        self._profile = self._shard.prepare(self._plan)
        return handshake.read_profile(sent(write_record, shard_pb2.Profile, self._profile), plan)

    def evaluate(self, request):
        asked = sent(steps.write_request, worker_pb2.Evaluate, request)
        received = steps.read_request(asked, self._plan, self._profile)
        report = self._shard.evaluate(received)
        answer = sent(steps.write_report, worker_pb2.Report, report, received)
        return steps.read_report(answer, request)


def score(fit, *shards, **reading):
    job = ScoreJob(fit, as_fitted(ReadOptions(**reading), fit, reading))
    remotes = {f"s{at}": Remote(shard.scoring(job.schema)) for at, shard in enumerate(shards)}
    return fit_on_threads(job, remotes)
