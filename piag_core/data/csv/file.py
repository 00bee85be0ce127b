"""A CSV or TSV file as batches of cells."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

from piag_core import limits
from piag_core.cpus import available_cpus
from piag_core.data.csv.dialect import Numbers, later_numbers, sniff
from piag_core.data.csv.parser import BlockParser
from piag_core.data.csv.records import last_record_end, records
from piag_core.data.encodings import decode
from piag_core.data.files import TableBatch, TableFile
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part, share
from piag_core.data.tables.cells import Markers
from piag_core.data.text import Block, TextFile
from piag_core.errors import InputError

BATCH_BYTES = 8 * 2**20
_MAX_PARSERS = 3
"""The thread that takes the batches in keeps no more than these busy."""


class CsvFile(TableFile):
    """Each worker goes through the whole text to follow its quotes, but parses only its share.

    A row's place is the offset of its batch plus its number in the batch.
    """

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._text = TextFile(path, options.encoding)
        self.name = self._text.name
        self.ignored_options = ("index_base", *self._text.ignored_options)
        self._spans: list[tuple[int, int]] = []
        self._located: dict[int, str] = {}
        self._markers = Markers.of(options.missing_markers)
        self._dialect = dialect = sniff(self.name, self._text.head(), options)
        self.header, self.n_columns = dialect.header, dialect.n_columns
        self.decimal, self.warnings = dialect.decimal, dialect.warnings
        self.last_is_blank = dialect.last_is_blank
        self._is_mark_open = options.decimal is None and not dialect.has_commas
        self._adopted = self._refusal = ""
        if dialect.numbers:
            self._take_mark(dialect.numbers)

    def adopt_decimal(self, mark: str) -> None:
        if self._is_mark_open:
            self.decimal = self._adopted = mark
            self.decimal_mark = self.decimal_mark and replace(self.decimal_mark, mark=mark)

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        self._spans, self._located = [], {}
        parser = BlockParser(
            self._text, self._dialect, self._markers, columns, as_text, self.keeps_blank_rows
        )
        n_parsers = min(available_cpus(), _MAX_PARSERS)
        parsing: deque[Future[TableBatch]] = deque()
        with ThreadPoolExecutor(n_parsers, "piag-csv") as pool:
            for block in self._shares(part):
                parsing.append(pool.submit(parser.parse, block, self.decimal))
                if len(parsing) > n_parsers:
                    yield parsing.popleft().result()
            while parsing:
                yield parsing.popleft().result()
        self.warnings = tuple(dict.fromkeys((*self.warnings, *parser.warnings)))

    def locate(self, place: int) -> str:
        if place not in self._located:
            start, stop = self._spans[bisect_right(self._spans, place, key=lambda s: s[0]) - 1]
            found = records(decode(self._text.between(start, stop)), self._dialect.delimiter)
            lines = (line for line, cells in found if len(cells) == self.n_columns)
            line = next(islice(lines, place - start, None), 0)
            self._located[place] = self._text.locate(start, line)
        return self._located[place]

    def _take_mark(self, numbers: Numbers) -> None:
        mark, self._refusal = numbers
        self._is_mark_open &= not mark.is_certain
        self.decimal = mark.mark if mark.is_certain else self._adopted or mark.mark
        self.decimal_mark = replace(mark, mark=self.decimal)

    def _shares(self, part: Part) -> Iterator[Block]:
        for block in self._whole_records():
            self._require_mark(block)
            offset, text = block
            start, stop = (
                cut if cut == len(text) else self._record_end(text, cut)
                for cut in share(len(text), part)
            )
            if (own := text[start:stop]) and not own.isspace():
                self._spans.append((offset + start, offset + stop))
                yield Block(offset + start, own)

    def _require_mark(self, block: Block) -> None:
        def locate(offset: int, lines: int) -> str:
            return self._text.locate(block.offset + offset, lines)

        is_unseen = self._is_mark_open and self.decimal_mark is None
        if is_unseen and (numbers := later_numbers(block.text, self._dialect, locate)):
            self._take_mark(numbers)
        if self._refusal and not self._adopted:
            raise InputError(self._refusal)

    def _whole_records(self) -> Iterator[Block]:
        """The text below the header, in large blocks that end outside any quotes."""
        offset, pieces, to_skip = 0, list[bytes](), self._dialect.first_line
        for block in self._text.blocks():
            *skipped, text = block.text.split(b"\n", to_skip)
            to_skip -= len(skipped)
            if not any(pieces):
                offset = block.offset + len(block.text) - len(text)
            pieces.append(text)
            if sum(map(len, pieces)) >= BATCH_BYTES:
                pending = b"".join(pieces)
                if end := self._record_end(pending, len(pending)):
                    yield Block(offset, pending[:end])
                offset, pieces = offset + end, [pending[end:]]
                if len(pieces[0]) > BATCH_BYTES + limits.MAX_LINE_BYTES:
                    break
        pending = b"".join(pieces)
        end = self._record_end(pending, len(pending))
        if end < len(pending):
            raise InputError(
                f"{self._text.locate(offset + end)}: a quote opens in this row and does not close; "
                "close it, or check that the file is whole"
            )
        yield Block(offset, pending)

    def _record_end(self, text: bytes, stop: int) -> int:
        return last_record_end(text, stop, self._dialect.delimiter)
