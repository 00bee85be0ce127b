import math
import random

import pytest

from piag_core import limits
from piag_core.wire.fragments import Cutter, Joiner
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.v1.worker_pb2 import Fragment, JoinRequest

MESSAGE = random.Random(0).randbytes(2_000_000)


class Link:
    def __init__(self, bytes_a_second, own_seconds=2.5, peers_seconds=2.5):
        self.bytes_a_second, self._now = bytes_a_second, 0.0
        self.cutter = Cutter(JoinRequest, lambda: self._now)
        self.cutter.agree(own_seconds, peers_seconds)

    def carry(self):
        """The seconds that each fragment of the message takes."""
        joiner, seconds, data = Joiner(), [], self.cutter.begin(MESSAGE)
        while True:
            fragment = JoinRequest.FromString(data).fragment
            seconds.append(len(fragment.data) / self.bytes_a_second)
            self._now += seconds[-1]
            if whole := joiner.add(fragment):
                assert whole == MESSAGE
                return seconds
            data = self.cutter.proceed()


@pytest.mark.parametrize("bytes_a_second", [10_000, 125_000])
@pytest.mark.parametrize("wishes", [(1, 9), (9, 1)])
def test_fragments_settle_at_the_time_that_the_less_patient_side_allows(bytes_a_second, wishes):
    seconds = Link(bytes_a_second, *wishes).carry()
    assert seconds[1:-1] == pytest.approx([1] * (len(seconds) - 2), rel=1e-3)


def test_a_fast_link_soon_carries_messages_whole():
    link = Link(1e9)
    assert len(link.carry()) == 4
    assert link.cutter.begin(MESSAGE) is MESSAGE


def test_a_peer_that_knows_no_fragments_gets_none():
    assert Link(1, peers_seconds=0).cutter.begin(MESSAGE) is MESSAGE


@pytest.mark.parametrize("seconds", [-1, math.nan])
def test_a_senseless_time_is_refused(seconds):
    with pytest.raises(ProtocolError, match="time for a fragment"):
        Link(1, peers_seconds=seconds)


def test_a_stray_receipt_an_empty_fragment_and_an_endless_message_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_MESSAGE_BYTES", 3)
    joiner = Joiner()
    joiner.add(Fragment(data=b"ab"))
    with pytest.raises(ProtocolError, match="for no fragment"):
        Link(1).cutter.proceed()
    with pytest.raises(ProtocolError, match="empty"):
        joiner.add(Fragment())
    with pytest.raises(ProtocolError, match="too long"):
        joiner.add(Fragment(data=b"cd"))
