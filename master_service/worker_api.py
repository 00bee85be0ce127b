"""WorkerService: one worker's stream, from Hello to Exit."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncIterator
from urllib.parse import unquote

import grpc

from master_service.identity import Identity
from master_service.roster import Roster
from master_service.seats import Link, Post, Refusal, Seat
from piag_core.data.description import TargetKind
from piag_core.data.options import ReadOptions
from piag_core.wire import protocol
from piag_core.wire.failures import read_failure
from piag_core.wire.handshake import read_description, read_profile, write_describe
from piag_core.wire.protocol import ProtocolError, require
from piag_core.wire.records import parse, read_record, write_record
from piag_core.wire.steps import read_report
from piag_core.wire.v1.worker_pb2 import JoinRequest, JoinResponse, Receipt

_HELLO_SECONDS = 30
_MAX_INSTANCE = 64
_RECEIPT = JoinResponse(receipt=Receipt()).SerializeToString()

log = logging.getLogger(__name__)


class WorkerApi:
    """Takes and gives raw bytes, so that they are counted, and encoded off the event loop."""

    def __init__(
        self,
        roster: Roster,
        reading: ReadOptions,
        target: TargetKind,
        refusals: Counter[str],
        fragment_seconds: float = 0.0,
        job: Identity | None = None,
        *,
        has_state: bool = False,
    ) -> None:
        self._job, self._has_state = job, has_state
        self._fragment_seconds = fragment_seconds
        self.shards = roster.expected
        self._roster = roster
        self._refusals = refusals
        greeting = JoinResponse()
        write_describe(reading, target, greeting.describe)
        greeting.describe.abilities.fragment_seconds = fragment_seconds
        greeting.describe.abilities.failures = True
        if job is not None:
            write_record(job, greeting.describe.job)
        self._greeting = greeting.SerializeToString()

    def handler(self) -> grpc.GenericRpcHandler:
        join: grpc.RpcMethodHandler[bytes, bytes] = grpc.stream_stream_rpc_method_handler(self.join)
        return grpc.method_handlers_generic_handler(protocol.WORKER_SERVICE, {"Join": join})

    async def join(
        self, messages: AsyncIterator[bytes], context: "grpc.aio.ServicerContext[bytes, bytes]"
    ) -> None:
        outbox: asyncio.Queue[bytes | Refusal | None] = asyncio.Queue()
        loop = asyncio.get_running_loop()

        def post(outgoing: bytes | Refusal | None) -> None:
            loop.call_soon_threadsafe(outbox.put_nowait, outgoing)

        peer = unquote(context.peer()).partition(":")[2]
        listener = asyncio.create_task(self._listen(aiter(messages), peer, post))
        try:
            while isinstance(outgoing := await outbox.get(), bytes):
                await context.write(outgoing)
        except grpc.aio.InternalError:
            return  # The connection broke during the write.
        finally:
            listener.cancel()
        if outgoing is not None:
            context.set_code(outgoing.code)
            context.set_details(str(outgoing))

    async def _listen(self, messages: AsyncIterator[bytes], peer: str, post: Post) -> None:
        ending = link = seat = None
        try:
            link = await self._greet(messages, peer, post)
            seat = self._roster.join(link, self._greeting)
            if seat is not None:
                async for message in messages:
                    self._receive(seat, link, message)
        except ProtocolError as error:
            ending = Refusal(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        except Refusal as refusal:
            ending = refusal
        except grpc.aio.BaseError:
            pass  # The stream has ended under the read.
        finally:
            if ending is not None:
                self._refusals[ending.code.name] += 1
                who = f"shard {link.shard}" if link else "a worker"
                log.warning("refused %s at %s: %s", who, peer, ending)
            if seat is not None and link is not None:
                self._roster.leave(seat, link)
            post(ending)

    async def _greet(self, messages: AsyncIterator[bytes], peer: str, post: Post) -> Link:
        try:
            async with asyncio.timeout(_HELLO_SECONDS):
                message = parse(JoinRequest, await anext(messages))
        except (TimeoutError, StopAsyncIteration):
            raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "no Hello came") from None
        require(message.HasField("hello"), "a stream starts with Hello")
        hello = message.hello
        if hello.protocol_version != protocol.PROTOCOL_VERSION:
            raise Refusal(
                grpc.StatusCode.UNIMPLEMENTED,
                f"the worker speaks protocol version {hello.protocol_version} and the master "
                f"{protocol.PROTOCOL_VERSION}; run the same release of piag on both",
            )
        require(protocol.SHARD_NAME.fullmatch(hello.shard), protocol.SHARD_NAME_RULE)
        require(0 < len(hello.instance) <= _MAX_INSTANCE, "the instance is empty or too long")
        if hello.HasField("job"):
            self._require_same_job(read_record(hello.job, Identity))
        link = Link(hello.shard, hello.instance, peer, post)
        link.cutter.agree(self._fragment_seconds, hello.abilities.fragment_seconds)
        return link

    def _require_same_job(self, served: Identity) -> None:
        if self._job and not served.is_continued_by(self._job, has_state=self._has_state):
            raise Refusal(
                grpc.StatusCode.FAILED_PRECONDITION,
                "this worker is left from another job; start it again to serve this one, or with "
                "--keep-serving to serve every job",
            )

    def _receive(self, seat: Seat, link: Link, data: bytes) -> None:
        seat.tally.bytes_received += len(data)
        message = parse(JoinRequest, data)
        if message.HasField("receipt"):
            link.post(link.cutter.proceed())
        elif not message.HasField("fragment"):
            self._hear(seat, link, message)
        elif whole := link.joiner.add(message.fragment):
            self._hear(seat, link, parse(JoinRequest, whole))
        else:
            link.post(_RECEIPT)

    def _hear(self, seat: Seat, link: Link, message: JoinRequest) -> None:
        roster = self._roster
        body = message.WhichOneof("body")
        if body == "report":
            report = read_report(message.report, link.asked)
            roster.reported(seat, link, report, message.report.compute_seconds)
        elif body == "description" and not link.described:
            roster.described(seat, link, read_description(message.description))
        elif body == "profile" and link.described and roster.plan and not link.ready:
            roster.profiled(seat, link, read_profile(message.profile, roster.plan))
        elif body == "failure" and self._owes_an_answer(link):
            roster.failed(seat, link, read_failure(message.failure))
        else:
            raise ProtocolError(f"the message ({body or 'of no known kind'}) is out of turn")

    def _owes_an_answer(self, link: Link) -> bool:
        if link.ready:
            return link.asked is not None
        return not link.described or self._roster.plan is not None
