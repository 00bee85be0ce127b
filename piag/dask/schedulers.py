"""The two ways to work on partitions: as a lazy graph, and as futures that a cluster holds."""

import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import dask
from dask.array import Array
from dask.base import collections_to_expr
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from piag.engines.options import EngineOptions
from piag_core.errors import InputError, PiagError

_WATCH_SECONDS = 0.5
"""How soon a wait notices progress, which puts its deadline off."""


def configured() -> EngineOptions:
    return EngineOptions.read(dask.config.get("piag", None) or {}, "piag.")


def current_client() -> Any:
    """None if there is none, as there cannot be before `distributed` is imported."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        client = distributed.get_client()
    except ValueError:
        return None
    if client.asynchronous:
        raise InputError("the estimators block, and so cannot use a Client(asynchronous=True)")
    return client


class Lazy:
    """A `Scheduler` of delayed values. Nothing is computed until it is fetched."""

    def split(self, collections: Sequence[Any]) -> list[list[Any]]:
        return _by_kind(collections, _delayed)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return dask.delayed(function, pure=False)(*arguments)

    def fetch(self, handles: Sequence[Any]) -> list[Any]:
        if (client := current_client()) is None:
            return list(dask.compute(*handles))
        with holding(client, configured().deadline) as held:
            return held.fetch(held.own(client.compute(list(handles))))


class Kept(Lazy):
    """With no cluster: the collections are computed once, into this process."""

    def split(self, collections: Sequence[Any]) -> list[list[Any]]:
        return super().split(_by_kind(collections, lambda alike: dask.persist(*alike)))


class Held:
    """A `Scheduler` of futures. The cluster keeps each value for as long as its future lives."""

    def __init__(self, client: Any, deadline: float) -> None:
        self.client, self._deadline = client, deadline
        self._owned: list[Any] = []

    def split(self, collections: Sequence[Any]) -> list[list[Any]]:
        persisted = _by_kind(collections, self.client.persist)
        return [self.own(self._futures(collection)) for collection in persisted]

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.own([self.client.submit(function, *arguments, pure=False)])[0]

    def own(self, futures: list[Any]) -> list[Any]:
        self._owned += futures
        return futures

    def release(self) -> None:
        """Dask drops what nobody else wants. A traceback would otherwise keep it all going."""
        while self._owned:
            self._owned.pop().release()

    def fetch(self, handles: Sequence[Any]) -> list[Any]:
        self.wait(handles)
        return list(self.client.gather(list(handles)))

    def wait(self, futures: Sequence[Any]) -> None:
        """Raise the error of one that fails, or give up once none has finished for the deadline."""
        from distributed import wait

        pending, moved_at = list(futures), time.monotonic()
        while pending:
            for future in pending:
                if future.status in ("error", "cancelled"):
                    future.result()
            left = [future for future in pending if future.status != "finished"]
            if len(left) < len(pending):
                pending, moved_at = left, time.monotonic()
            elif time.monotonic() - moved_at > self._deadline:
                raise PiagError(
                    f"Dask has finished no partition for {self._deadline:g} s, and {len(left)} "
                    "task(s) are left; check that it has workers, or raise piag.deadline"
                )
            with suppress(TimeoutError):
                wait(pending, timeout=_WATCH_SECONDS)

    def _futures(self, collection: Any) -> list[Any]:
        by_key = {future.key: future for future in self.client.futures_of(collection)}
        keys = list(flatten(collection.__dask_keys__()))
        if all(key in by_key for key in keys):
            return [by_key[key] for key in keys]
        return list(self.client.compute(_delayed([collection])[0]))


@contextmanager
def holding(client: Any, deadline: float) -> Iterator[Held]:
    """If this is itself a task, it gives up its slot to the tasks that it will wait for."""
    from distributed import worker_client
    from distributed.utils import thread_state

    held = Held(client, deadline)
    with worker_client() if getattr(thread_state, "execution_state", None) else nullcontext():
        try:
            yield held
        finally:
            held.release()


def _by_kind(collections: Sequence[Any], handle: Callable[[list[Any]], Any]) -> list[Any]:
    """All arrays together, and all frames, which is as many as Dask can optimise as one.

    Apart, X and y would each repeat a shuffle that they share, and might end in different orders.
    """
    done: dict[int, Any] = {}
    for is_array in (True, False):
        alike = [at for at, each in enumerate(collections) if isinstance(each, Array) == is_array]
        if alike:
            done.update(zip(alike, handle([collections[at] for at in alike]), strict=True))
    return [done[at] for at in range(len(collections))]


def _delayed(collections: list[Any]) -> list[list[Any]]:
    """As each one's `to_delayed`, from a single graph."""
    joint, name = collections_to_expr(collections).optimize(), f"piag-rows-{uuid.uuid4().hex}"
    graph = HighLevelGraph.from_collections(name, dict(joint.__dask_graph__()))
    return [
        [Delayed(key, graph, layer=name) for key in flatten(keys)] for keys in joint.__dask_keys__()
    ]
