"""A LIBSVM file as batches of rows."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.dataset import SparseRows
from piag_core.data.description import Label
from piag_core.data.encodings import decode
from piag_core.data.files import CSV_OPTIONS, IndexedBatch, IndexedFile, TextCells
from piag_core.data.libsvm.line import LineError, parse_line
from piag_core.data.libsvm.scanner import Scan, Scanner
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part
from piag_core.data.text import Block, TextFile
from piag_core.errors import InputError


class LibsvmFile(IndexedFile):
    """Lines of `label [qid:n] index:value ... [# comment]`."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._text = TextFile(path, options.encoding)
        self.name = self._text.name
        for_tables = (*CSV_OPTIONS, "missing", "missing_markers")
        self.ignored_options = (*for_tables, *self._text.ignored_options)
        options.refuse(
            ("label", "weight", "offset", "ignore", "categorical", "numeric", "formula"),
            f"{self.name} is LIBSVM text, whose rows hold only a label and numbered features",
        )

    def locate(self, place: int) -> str:
        return self._text.locate(place)

    def batches(self, part: Part) -> Iterator[IndexedBatch]:
        scanner = Scanner()
        for block in self._text.blocks(part):
            start = 0
            while start < len(block.text):
                scan = scanner.scan(block.text, start)
                yield from self._scanned(block, scan)
                start = block.text.find(b"\n", scan.stop) + 1 or scan.stop
                if scan.stop < start:
                    yield from self._declined(block, scan.stop, start)

    def _scanned(self, block: Block, scan: Scan) -> Iterator[IndexedBatch]:
        places = scan.label_starts + block.offset
        unread = np.flatnonzero(np.isnan(scan.labels))
        if not len(unread):
            if len(places):
                yield IndexedBatch(places, scan.features, scan.labels)
            return
        labels: list[Label | None] = scan.labels.tolist()
        known: dict[bytes, Label | None] = {}
        spans = (scan.label_starts[unread].tolist(), scan.label_ends[unread].tolist())
        for row, start, end in zip(unread.tolist(), *spans, strict=True):
            token = block.text[start:end]
            if token not in known:
                known[token] = self._label(token, places[row])
            labels[row] = known[token]
        yield from _by_label_type(places, scan.features, labels)

    def _label(self, token: bytes, place: int) -> Label | None:
        row = self._parse(token, place)
        return None if row is None else row[0]

    def _declined(self, block: Block, start: int, stop: int) -> Iterator[IndexedBatch]:
        place = block.offset + start
        row = self._parse(block.text[start:stop], place)
        if row is not None:
            label, by_index = row
            indices = sorted(by_index)
            features = SparseRows(
                np.array([0, len(indices)]),
                np.array(indices, np.uint32),
                np.array([by_index[index] for index in indices], np.float64),
                max(indices, default=-1) + 1,
            )
            yield from _by_label_type(np.array([place]), features, [label])

    def _parse(self, line: bytes, place: int) -> tuple[Label | None, dict[int, float]] | None:
        try:
            return parse_line(decode(line))
        except LineError as error:
            raise InputError(f"{self.locate(place)}: {error}") from None


def _by_label_type(
    places: Indices, features: SparseRows, labels: Sequence[Label | None]
) -> Iterator[IndexedBatch]:
    """A batch for each run of numbers, of words, and of rows without a label."""
    stop = 0
    for label_type, group in groupby(labels, type):
        run = list(group)
        start, stop = stop, stop + len(run)
        cells = TextCells.of(map(str, run)) if label_type is str else np.array(run, np.float64)
        yield IndexedBatch(
            places[start:stop], features.rows(start, stop), None if run[0] is None else cells
        )
