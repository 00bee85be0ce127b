"""A worker's stream to the master, as whole messages."""

from collections.abc import Iterator
from queue import SimpleQueue

import grpc

from piag_core.wire import protocol
from piag_core.wire.channels import token_metadata
from piag_core.wire.fragments import Cutter, Joiner, fragment_seconds
from piag_core.wire.options import DialOptions
from piag_core.wire.records import parse
from piag_core.wire.v1.worker_pb2 import Hello, JoinRequest, JoinResponse, Receipt
from worker_service.session import Activity

_RECEIPT = JoinRequest(receipt=Receipt()).SerializeToString()


class Stream:
    """A message in fragments goes on its way only while the stream is being read."""

    def __init__(
        self, channel: grpc.Channel, master: DialOptions, hello: Hello, activity: Activity
    ) -> None:
        self._activity = activity
        self._fragment_seconds = fragment_seconds(master.keepalive)
        opening = JoinRequest(hello=hello)
        opening.hello.abilities.fragment_seconds = self._fragment_seconds
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._opening = opening.SerializeToString()
        self._awaits_standby = False
        self._say_hello()
        join: grpc.StreamStreamMultiCallable[bytes, bytes] = channel.stream_stream(
            f"/{protocol.WORKER_SERVICE}/Join"
        )
        self.call = join(iter(self._outbox.get, None), metadata=token_metadata(master))

    def __iter__(self) -> Iterator[JoinResponse]:
        for data in self.call:
            self._activity.bytes_received += len(data)
            piece = parse(JoinResponse, data)
            self._awaits_standby &= not piece.HasField("standby")
            if self._awaits_standby or (message := self._assemble(piece)) is None:
                continue
            if message.HasField("describe"):
                self._cutter.agree(
                    self._fragment_seconds, message.describe.abilities.fragment_seconds
                )
            yield message

    def send(self, message: JoinRequest) -> None:
        self._post(self._cutter.begin(message.SerializeToString()))

    def begin_again(self) -> None:
        """After a standing cluster's Exit. Whatever is left of that job is dropped."""
        self._awaits_standby = True
        self._say_hello()

    def close(self) -> None:
        self._outbox.put(None)

    def _say_hello(self) -> None:
        self._cutter, self._joiner = Cutter(JoinRequest), Joiner()
        self._outbox.put(self._opening)

    def _assemble(self, message: JoinResponse) -> JoinResponse | None:
        if message.HasField("receipt"):
            self._post(self._cutter.proceed())
        elif not message.HasField("fragment"):
            return message
        elif whole := self._joiner.add(message.fragment):
            return parse(JoinResponse, whole)
        else:
            self._post(_RECEIPT)
        return None

    def _post(self, data: bytes) -> None:
        self._activity.bytes_sent += len(data)
        self._outbox.put(data)
