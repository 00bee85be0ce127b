"""WorkerService: each worker's stream, from its Hello on."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import AsyncIterator
from urllib.parse import unquote

import grpc

from master_service.identity import Identity
from master_service.roster import Roster
from master_service.seats import Link, Offer, Post, Refusal, Seat
from piag_core.data.description import TargetKind
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.wire import protocol
from piag_core.wire.failures import read_failure
from piag_core.wire.handshake import read_description, read_profile, write_describe
from piag_core.wire.protocol import ProtocolError, require
from piag_core.wire.records import parse, read_record, write_record
from piag_core.wire.steps import read_report
from piag_core.wire.v1.worker_pb2 import Hello, JoinRequest, JoinResponse, Receipt

_HELLO_SECONDS = 30
_MAX_WORD = 64
"""Characters of an instance, a query's name or a digest."""
_MAX_QUERIES = 64
_RECEIPT = JoinResponse(receipt=Receipt()).SerializeToString()

log = logging.getLogger(__name__)


def greeting(
    reading: ReadOptions,
    target: TargetKind,
    fragment_seconds: float,
    job: Identity | None = None,
    dataset: str = "",
    scored: Schema | None = None,
) -> bytes:
    """The Describe with which a job meets each worker."""
    message = JoinResponse()
    describe = message.describe
    write_describe(reading, target, describe)
    describe.abilities.fragment_seconds, describe.abilities.failures = fragment_seconds, True
    describe.dataset = dataset
    if job is not None:
        write_record(job, describe.job)
    if scored is not None:
        write_record(scored, describe.scored)
    return message.SerializeToString()


class WorkerStreams(ABC):
    """Takes and gives raw bytes, so that they are counted, and encoded off the event loop."""

    def __init__(self, shards: int, refusals: Counter[str], fragment_seconds: float) -> None:
        self.shards = shards
        self._refusals = refusals
        self._fragment_seconds = fragment_seconds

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

    @abstractmethod
    def _admit(self, link: Link, served: Identity | None) -> None:
        """Take the link in, or raise `Refusal`. `served` is the only job that it would join."""

    def _see_out(self, link: Link) -> None:
        if link.place:
            roster, seat = link.place
            roster.leave(seat, link)

    async def _listen(self, messages: AsyncIterator[bytes], peer: str, post: Post) -> None:
        ending = link = None
        try:
            hello = await _first_hello(messages)
            while hello is not None:
                link = self._link(hello, peer, post)
                self._admit(
                    link, read_record(hello.job, Identity) if hello.HasField("job") else None
                )
                hello = await self._follow(link, messages)
        except (ProtocolError, Refusal) as error:
            ending = self._refuse(error, link, peer)
        except grpc.aio.BaseError:
            pass  # The stream has ended under the read.
        finally:
            if link is not None:
                self._see_out(link)
            post(ending)

    async def _follow(self, link: Link, messages: AsyncIterator[bytes]) -> Hello | None:
        """Hear the link out, and return the Hello with which its worker stays, if it does."""
        async for data in messages:
            if not link.is_released:
                self._receive(link, data)
            elif (message := parse(JoinRequest, data)).HasField("hello"):
                hello = message.hello
                is_same = (hello.shard, hello.instance) == (link.shard, link.instance)
                require(is_same, "a stream is of one worker")
                return hello
        return None

    def _refuse(self, error: ProtocolError | Refusal, link: Link | None, peer: str) -> Refusal:
        if not isinstance(error, Refusal):
            error = Refusal(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        self._refusals[error.code.name] += 1
        who = f"shard {link.shard}" if link else "a worker"
        log.warning("refused %s at %s: %s", who, peer, error)
        return error

    def _link(self, hello: Hello, peer: str, post: Post) -> Link:
        if hello.protocol_version != protocol.PROTOCOL_VERSION:
            raise Refusal(
                grpc.StatusCode.UNIMPLEMENTED,
                f"the worker speaks protocol version {hello.protocol_version} and the master "
                f"{protocol.PROTOCOL_VERSION}; run the same release of piag on both",
            )
        require(protocol.SHARD_NAME.fullmatch(hello.shard), protocol.SHARD_NAME_RULE)
        require(0 < len(hello.instance) <= _MAX_WORD, "the instance is empty or too long")
        link = Link(hello.shard, hello.instance, peer, post, offer=_read_offer(hello))
        link.cutter.agree(self._fragment_seconds, hello.abilities.fragment_seconds)
        return link

    def _receive(self, link: Link, data: bytes) -> None:
        if link.place is None:
            raise ProtocolError("a message came before any job had asked for one")
        roster, seat = link.place
        seat.tally.bytes_received += len(data)
        message = parse(JoinRequest, data)
        if message.HasField("receipt"):
            link.post(link.cutter.proceed())
        elif not message.HasField("fragment"):
            _hear(roster, seat, link, message)
        elif whole := link.joiner.add(message.fragment):
            _hear(roster, seat, link, parse(JoinRequest, whole))
        else:
            link.post(_RECEIPT)


async def _first_hello(messages: AsyncIterator[bytes]) -> Hello | None:
    try:
        async with asyncio.timeout(_HELLO_SECONDS):
            message = parse(JoinRequest, await anext(messages))
    except (TimeoutError, StopAsyncIteration):
        raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "no Hello came") from None
    require(message.HasField("hello"), "a stream starts with Hello")
    return message.hello


def _read_offer(hello: Hello) -> Offer:
    datasets, queries = hello.datasets, hello.abilities.queries
    require(len(datasets) <= protocol.MAX_DATASETS, "the worker holds too many data sets")
    require(all(map(protocol.is_dataset_name, datasets)), protocol.DATASET_NAME_RULE)
    require(len(queries) <= _MAX_QUERIES, "the worker knows too many queries")
    require(
        all(len(word) <= _MAX_WORD for word in (*queries, hello.settings)), "a word is too long"
    )
    return Offer(
        frozenset(datasets) or Offer.datasets,
        frozenset(queries) or Offer.queries,
        hello.abilities.stays,
        hello.settings,
    )


def _hear(roster: Roster, seat: Seat, link: Link, message: JoinRequest) -> None:
    body = message.WhichOneof("body")
    if body == "report":
        report = read_report(message.report, link.asked)
        roster.reported(seat, link, report, message.report.compute_seconds)
    elif body == "description" and not link.described:
        roster.described(seat, link, read_description(message.description))
    elif body == "profile" and link.described and roster.plan and not link.ready:
        roster.profiled(seat, link, read_profile(message.profile, roster.plan))
    elif body == "failure" and _owes_an_answer(roster, link):
        roster.failed(seat, link, read_failure(message.failure))
    else:
        raise ProtocolError(f"the message ({body or 'of no known kind'}) is out of turn")


def _owes_an_answer(roster: Roster, link: Link) -> bool:
    if link.ready:
        return link.asked is not None
    return not link.described or roster.plan is not None
