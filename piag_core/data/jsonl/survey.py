"""A first pass over JSON Lines, since any line may bring a new key or another type."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import pyarrow as pa

from piag_core.data.foreign import plain_json, suffixes_of
from piag_core.data.jsonl.lines import read_objects
from piag_core.data.streams import check_decompressed, file_version, stored_size
from piag_core.data.text import TextFile

_DECIMAL_DIGITS = 38
"""Of Arrow's decimal128, in which whole numbers past 64 bits stay distinct as categories."""


@dataclass
class Key:
    """What the values of one key are, nulls aside."""

    types: set[type] = field(default_factory=set)
    element_types: set[type] = field(default_factory=set)
    largest_integer: int = 0

    @property
    def is_mixed(self) -> bool:
        return len(self.types) > 1 and self.types != {int, float}

    @property
    def arrow_type(self) -> Any:
        """Values of several kinds have only their text in common."""
        types = self.types
        if types == {int} and self.largest_integer < 10**_DECIMAL_DIGITS:
            return pa.int64() if self.largest_integer < 2**63 else pa.decimal128(_DECIMAL_DIGITS)
        if types == {list}:
            is_numeric = self.element_types <= {int, float, bool, type(None)}
            return pa.list_(pa.float64() if is_numeric else pa.string())
        if types == {dict}:
            return pa.struct([])
        if types == {bool}:
            return pa.bool_()
        if types <= {int, float}:
            return pa.float64() if types else pa.null()
        return pa.string()

    def add(self, values: list[Any]) -> None:
        present = set(map(type, values)) - {type(None)}
        self.types |= present
        if present == {int}:
            largest = max(map(abs, filter(None, values)), default=0)
            self.largest_integer = max(self.largest_integer, largest)
        if present == {list}:
            self.element_types.update(map(type, chain.from_iterable(filter(None, values))))


@dataclass(frozen=True)
class Survey:
    keys: dict[str, Key]
    is_utf8: bool


def survey(path: str, encoding: str | None) -> Survey:
    """Every worker goes through the whole file, and so finds the same columns."""
    return _survey(path, encoding, file_version(path))


@lru_cache(maxsize=256)
def _survey(path: str, encoding: str | None, version: Hashable) -> Survey:
    keys: dict[str, Key] = {}
    order, stored = _KeyOrder(), stored_size(path)
    n_rows, is_utf8, last = 0, True, dict[str, Any]()
    for block in read_objects(TextFile(path, encoding, reread=True)):
        layouts = dict.fromkeys(map(tuple, block.rows))
        for layout in layouts:
            order.add(layout)
        n_rows, is_utf8 = n_rows + len(block.rows), is_utf8 and block.is_utf8
        # An absent key takes no room in the file, and as much as any other in the table.
        check_decompressed(path, 8 * n_rows * len(order), stored)
        for name in set(chain.from_iterable(layouts)):
            keys.setdefault(name, Key()).add([row.get(name) for row in block.rows])
        last = block.rows[-1] if block.rows else last
    if n_rows == 1 and ".json" in suffixes_of(path) and _holds_a_table(last):
        raise plain_json(path)
    return Survey({name: keys[name] for name in order}, is_utf8)


def _holds_a_table(document: dict[str, Any]) -> bool:
    return any(isinstance(value, list | dict) for value in document.values())


class _KeyOrder:
    """A new key goes after the one before it on its line. Writers such as Spark leave nulls out,
    and a key that the first line lacks must not become the last column, which is the label."""

    def __init__(self) -> None:
        self._next: dict[str | None, str | None] = {None: None}

    def add(self, keys: Iterable[str]) -> None:
        for before, key in pairwise([None, *keys]):
            if key not in self._next:
                self._next[key], self._next[before] = self._next[before], key

    def __len__(self) -> int:
        return len(self._next) - 1

    def __iter__(self) -> Iterator[str]:
        key = None
        while (key := self._next[key]) is not None:
            yield key
