"""Whether the shards hold every row once: none twice, and none left out."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from piag_core.data.description import Description, Piece
from piag_core.data.spelling import quote_some
from piag_core.errors import InputError
from piag_core.shard import Profile

_COPY_ROWS = 5
"""Files with fewer rows can agree byte for byte by chance."""
_DISTINCT_ROWS = 10
"""With fewer kinds of row, two small sites can by chance hold equally many of each."""
_FIX = "or give --allow-repeated-rows if those rows are meant to count twice"


@dataclass(frozen=True)
class _Held:
    """A piece, and its place among those of its shard."""

    shard: str
    position: int
    piece: Piece

    @property
    def span(self) -> tuple[Fraction, Fraction]:
        """Every format cuts at these shares of a file or of each of its blocks, whatever N is."""
        piece = self.piece
        return Fraction(piece.part, piece.parts), Fraction(piece.part + 1, piece.parts)

    def __str__(self) -> str:
        piece = self.piece
        part = f"part {piece.part}/{piece.parts} of " if piece.parts > 1 else ""
        return f"{part}{piece.file} in shard {self.shard}"


class Coverage:
    """Shards that name no files, such as arrays in memory, are taken on trust."""

    def __init__(self, descriptions: Mapping[str, Description]) -> None:
        self._shards = {
            name: [_Held(name, *each) for each in enumerate(description.pieces)]
            for name, description in descriptions.items()
        }
        self._files: dict[str, list[_Held]] = defaultdict(list)
        for pieces in self._shards.values():
            for held in pieces:
                self._files[held.piece.content].append(held)

    def check_parts(self) -> list[str]:
        """Refuse a file's rows that are held twice. Returns a warning if it may be chance."""
        doubtful = []
        for pieces in self._files.values():
            filled = [held for held in pieces if held.piece.rows]
            filled.sort(key=lambda held: (held.span, held.piece.checksum, held.piece.storage))
            for first, second in pairwise(filled):
                if second.span[0] >= first.span[1]:
                    continue
                if first.span != second.span:
                    raise InputError(
                        f"{first} overlaps {second}; give each worker its own I of one N in "
                        f"--part I/N, {_FIX}"
                    )
                one, other = first.piece, second.piece
                if (one.rows, one.checksum) != (other.rows, other.checksum):
                    continue  # Large files that differ only between their samples.
                if one.storage == other.storage or one.rows * one.parts >= _COPY_ROWS:
                    raise _repeated(str(first), str(second))
                doubtful.append((str(first), str(second)))
        return _doubts(doubtful)

    @property
    def needs_digests(self) -> bool:
        """Whether some files or shards are so alike that only their rows' hashes can tell."""
        return any(self._twins(lambda held: held.piece.checksum))

    def check_digests(self, profiles: Mapping[str, Profile]) -> list[str]:
        """As `check_parts`, for the same rows in other files, in any order."""
        digests = {
            held: digest
            for name, pieces in self._shards.items()
            for held, digest in zip(pieces, profiles[name].digests, strict=False)
        }
        if len(digests) < sum(map(len, self._shards.values())):
            return []
        doubtful = []
        for first, second in self._twins(lambda held: digests[held].total):
            if sum(digests[held].distinct_rows for held in first) >= _DISTINCT_ROWS:
                raise _repeated(_name(first), _name(second))
            doubtful.append((_name(first), _name(second)))
        return _doubts(doubtful)

    def gaps(self) -> list[str]:
        """A warning for each share of a file that no part covers, naming the files."""
        files: dict[Fraction, list[str]] = defaultdict(list)
        for pieces in self._files.values():
            missing, reached = Fraction(1), Fraction(0)
            for start, stop in sorted(held.span for held in pieces):
                missing -= max(stop, reached) - max(start, reached)
                reached = max(stop, reached)
            if missing and any(held.piece.rows for held in pieces):
                files[missing].append(pieces[0].piece.file)
        return [
            f"{100 * float(missing):.3g}% of {quote_some(names)} is left out, because the workers' "
            f"parts cover only {1 - missing} of the data; unless a sample is meant, start a "
            "worker for every I of --part I/N"
            for missing, names in files.items()
        ]

    def _twins(self, hash_of: Callable[[_Held], int]) -> Iterator[tuple[list[_Held], list[_Held]]]:
        """Pairs of files or shards whose hashes add up alike. A file may repeat its own rows."""
        firsts: dict[Hashable, list[_Held]] = {}
        wholes = {frozenset(each): each for each in (*self._files.values(), *self._shards.values())}
        for pieces in wholes.values():
            if filled := [held for held in pieces if held.piece.rows]:
                key = sum(held.piece.rows for held in filled), sum(map(hash_of, filled)) % 2**64
                first = firsts.setdefault(key, filled)
                if _contents(first).isdisjoint(_contents(filled)):
                    yield first, filled


def _contents(pieces: Sequence[_Held]) -> set[str]:
    return {held.piece.content for held in pieces}


def _name(pieces: Sequence[_Held]) -> str:
    """Of one piece, of one file in several shards, or of one shard with several files."""
    if len(pieces) == 1:
        return str(pieces[0])
    if len(_contents(pieces)) == 1:
        return f"{pieces[0].piece.file} in shards {quote_some([held.shard for held in pieces])}"
    return f"shard {pieces[0].shard}"


def _repeated(first: str, second: str) -> InputError:
    return InputError(f"{first} and {second} hold the same rows; leave one of them out, {_FIX}")


def _doubts(pairs: Sequence[tuple[str, str]]) -> list[str]:
    others = f", as do {len(pairs) - 1:,} more pair(s)" if len(pairs) > 1 else ""
    return [
        f"{first} and {second} hold the same rows{others}; so few may agree by chance, and both "
        "are counted"
        for first, second in pairs[:1]
    ]
