"""The two ways to work on partitions: as a lazy graph, and as futures that a cluster holds."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dask
from dask.core import flatten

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
        return [_listed(collection.to_delayed()) for collection in collections]

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return dask.delayed(function, pure=False)(*arguments)

    def fetch(self, handles: Sequence[Any]) -> list[Any]:
        if (client := current_client()) is None:
            return list(dask.compute(*handles))
        with outside_the_pool():
            return Held(client, configured().deadline).fetch(client.compute(list(handles)))


class Kept(Lazy):
    """With no cluster: the collections are computed once, into this process."""

    def split(self, collections: Sequence[Any]) -> list[list[Any]]:
        return super().split(dask.persist(*collections))


class Held:
    """A `Scheduler` of futures. The cluster keeps each value for as long as its future lives."""

    def __init__(self, client: Any, deadline: float) -> None:
        self._client, self._deadline = client, deadline

    def split(self, collections: Sequence[Any]) -> list[list[Any]]:
        return [self._futures(each) for each in self._client.persist(list(collections))]

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)

    def fetch(self, handles: Sequence[Any]) -> list[Any]:
        self.wait(handles)
        return list(self._client.gather(list(handles)))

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
        by_key = {future.key: future for future in self._client.futures_of(collection)}
        keys = list(flatten(collection.__dask_keys__()))
        if all(key in by_key for key in keys):
            return [by_key[key] for key in keys]
        return list(self._client.compute(_listed(collection.to_delayed())))


@contextmanager
def outside_the_pool() -> Iterator[None]:
    """If this is itself a task, it gives up its slot to the tasks that it will wait for."""
    from distributed import worker_client
    from distributed.utils import thread_state

    if getattr(thread_state, "execution_state", None) is None:
        yield
    else:
        with worker_client():
            yield


def _listed(parts: Any) -> list[Any]:
    return list(parts) if isinstance(parts, list) else list(parts.ravel())
