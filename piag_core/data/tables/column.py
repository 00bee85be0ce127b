"""One column of a table, as it is read: numbers or words, and never both."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Indices, Vector
from piag_core.data.files import Cells, Durations, TableFile, TextCells, Vectors
from piag_core.data.labels import spell
from piag_core.data.levels import MISSING_LEVEL, TRUTHS, LevelIndex, are_truths, level_of
from piag_core.data.spelling import MISSING, NUMBER, quote
from piag_core.data.tables.cells import (
    USUAL_MARKERS,
    Markers,
    number_in,
    resembles_number,
    seconds_in,
    trim,
)
from piag_core.data.tables.problems import ColumnProblem
from piag_core.data.tables.settle import too_many_levels
from piag_core.data.tables.vector_column import VectorColumn, no_vectors, vectors_in

Kind = Literal["numeric", "text"]
_BITS = {"0": 0, "1": 1}
_PADDED = re.compile(r"0\d")


class Sighting(NamedTuple):
    """The first cell of its kind in a column."""

    file: TableFile
    place: int
    text: str

    def locate(self) -> str:
        return self.file.locate(self.place)


class Column:
    """Turns cells into floats: a number itself, a word's code, or NaN for a missing value.

    A column that holds both numbers and words is refused, whichever are the more. Any rule by
    majority would give a kind that depends on how the rows are split among the shards. Only
    true and false may stand beside 1 and 0.
    """

    def __init__(
        self,
        name: str,
        kind: Kind | None = None,
        name_level: Callable[[str], str] = level_of,
        *,
        markers: Markers = USUAL_MARKERS,
        known: Collection[str] = (),
        width: int = 0,
        believes_types: bool = True,
        is_label: bool = False,
    ) -> None:
        """`known` are a model's levels, which mark no missing value; `width` is its vectors'."""
        self.name = name
        self.required_kind = kind
        self.codes: dict[str, int] = {}
        self.first: dict[Kind, Sighting] = {}
        self.vectors = VectorColumn(width) if width else None
        self.is_zero_one = True
        self.is_duration = False
        self.is_plain_text = False
        """It is declared as text, and not as a category."""
        self.is_retyped = False
        """The first release, which believed no type, would have read it otherwise."""
        self.saw_marker_na = False
        self.markers = markers
        self._name_level, self._known = name_level, frozenset(known)
        self._believes_types, self._is_label = believes_types, is_label
        self._words: dict[bool, dict[str, float]] = {False: {}, True: {}}
        """What each text has meant so far, in guessed cells and in declared ones."""
        self._clash: ColumnProblem | None = None
        """What is wrong, should a mix of words and numbers turn out to be more than truths."""

    @property
    def is_numeric(self) -> bool:
        return "numeric" in self.first

    @property
    def is_text(self) -> bool:
        return "text" in self.first

    @property
    def takes_any_number(self) -> bool:
        """Whether `read` would give back any numbers as they are."""
        return self.is_numeric and not self.is_duration and not self.markers.numbers

    def read(self, cells: Cells, file: TableFile, places: Indices) -> NDArray[Any]:
        """A float for each cell, or `InputError` at one that does not belong in the column."""
        if self.vectors or isinstance(cells, Vectors):
            return self._read_vectors(cells, file, places)
        is_duration = isinstance(cells, Durations)
        if isinstance(cells, Durations):
            cells = cells.counts / cells.per_second if self._believes_types else cells.counts
        if isinstance(cells, TextCells):
            return self._read_texts(cells, file, places)
        if self.markers.numbers:
            cells = np.where(np.isin(cells, self.markers.numbers), np.nan, cells)
        if self.required_kind != "text":
            self._see_numbers(cells, is_duration, file, places)
            if not self._clash:
                return cells
        distinct, codes = np.unique(cells, return_inverse=True)
        texts = [spell(number) for number in distinct.tolist()]
        codes[np.isnan(cells)] = -1
        return self._read_texts(TextCells(codes, texts), file, places)

    def positions_in(self, levels: Sequence[str]) -> Indices:
        """The position among `levels`, or −1, of each code and then of a gap."""
        words = _BITS if self.is_numeric else self.codes
        return np.array(list(map(LevelIndex(levels).position, (*words, MISSING_LEVEL))))

    def _see_numbers(
        self, numbers: Vector, is_duration: bool, file: TableFile, places: Indices
    ) -> None:
        if self.is_numeric and not self.is_zero_one and is_duration == self.is_duration:
            return
        present = ~np.isnan(numbers)
        telling = present & (numbers != 0) & (numbers != 1)
        if present.any():
            row = int(np.argmax(telling if telling.any() else present))
            number = float(numbers[row])
            self._saw_number(Sighting(file, places[row], spell(number)), number, is_duration)

    def _read_vectors(self, cells: Cells, file: TableFile, places: Indices) -> Vector:
        if isinstance(cells, TextCells):
            cells = vectors_in(cells)
        elif isinstance(cells, np.ndarray) and np.isnan(cells).all():
            cells = no_vectors(len(places))
        fault: tuple[int, str] | None = 0, "holds lists in some files, and single values in others"
        if self.required_kind or self._is_label:
            fault = (0, "holds lists, and must hold single values")
        elif isinstance(cells, Vectors) and not self.first:
            self.vectors, self.is_retyped = self.vectors or VectorColumn(), True
            if (fault := self.vectors.take(cells)) is None:
                return np.where(cells.lengths < 0, np.nan, 0.0)
        assert fault is not None
        cell = Sighting(file, places[fault[0]], "")
        raise self._problem(cell, f"{fault[1]}; correct it, or name it in --ignore", "ignore")

    def _read_texts(self, cells: TextCells, file: TableFile, places: Indices) -> Vector:
        is_declared = bool(cells.declared) and self._believes_types
        is_word = is_declared and self.required_kind != "numeric" and not self._are_labels(cells)
        self.is_plain_text |= is_word and cells.declared == "text"
        words = self._words[is_declared]
        found = list(map(words.get, cells.texts))
        meanings = np.array([*found, None], np.float64)
        if unknown := [code for code, meaning in enumerate(found) if meaning is None]:
            # Codes are given in the order of the rows, which the fingerprint depends on.
            first_rows = np.full(len(meanings), len(places))
            np.minimum.at(first_rows, cells.codes, np.arange(len(places)))
            for row in np.sort(first_rows[unknown]).tolist():
                if row == len(places):
                    break
                code = cells.codes[row]
                cell = Sighting(file, places[row], trim(cells.texts[code]))
                meanings[code] = self._read_word(cell) if is_word else self._read_text(cell)
                if not self.is_numeric:
                    words[cells.texts[code]] = meanings[code]
        if len(self.codes) > limits.MAX_LEVELS:
            raise ColumnProblem(str(too_many_levels(self.name)), self.name, "ignore")
        return meanings.take(cells.codes)

    def _are_labels(self, cells: TextCells) -> bool:
        """Whether they are labels such as "1", which are numbers in any file. "01" is a word."""
        may_be = self._is_label and not self.is_text
        return may_be and all(NUMBER.fullmatch(x) and not _PADDED.match(x) for x in cells.texts)

    def _read_word(self, cell: Sighting) -> float:
        """A cell that is declared as text."""
        if self.markers.are_stated and cell.text and self._is_marker(cell.text):
            return np.nan
        is_number = self.required_kind is None and NUMBER.fullmatch(cell.text) is not None
        self.is_retyped |= is_number or cell.text.lower() in MISSING
        return self._code(cell)

    def _read_text(self, cell: Sighting) -> float:
        if self._is_marker(cell.text):
            self.saw_marker_na |= cell.text == "NA" and not self.markers.are_stated
            return np.nan
        if self.required_kind == "text":
            return self._code(cell)
        is_required = self.required_kind == "numeric"
        number, is_duration = number_in(cell.text, cell.file.decimal), False
        if number is None and is_required:
            number = TRUTHS.get(cell.text.lower())
        if number is None and self._believes_types:
            number, is_duration = seconds_in(cell.text, is_expected=is_required), True
        if number is not None:
            if number in self.markers.numbers:
                return np.nan
            self._saw_number(cell, number, is_duration)
            return self._code(cell._replace(text=spell(number))) if self._clash else number
        if resembles_number(cell.text):
            raise self._problem(
                cell,
                f"holds {quote(cell.text)}, which is not a plain number with the decimal mark "
                f"{cell.file.decimal!r}; remove any unit, give --decimal, or name the column in "
                "--categorical",
                "" if is_required else "ignore",
            )
        return self._code(cell)

    def _is_marker(self, text: str) -> bool:
        return text.lower() in self.markers.words and text not in self._known

    def _saw_number(self, cell: Sighting, number: float, is_duration: bool) -> None:
        if self.is_numeric and is_duration != self.is_duration and not self.required_kind:
            raise self._problem(
                cell,
                f"holds both durations and numbers of no stated unit (see {self._other('numeric')})"
                "; name it in --numeric if those are seconds",
                "numeric",
            )
        self.is_duration = is_duration
        self.is_retyped |= is_duration
        self.is_zero_one &= number in (0, 1) and not is_duration
        if self.is_text:
            self._mix(self.first["text"], cell)
        else:
            self.first.setdefault("numeric", cell)

    def _code(self, cell: Sighting) -> float:
        if self.required_kind == "numeric":
            cause = f"must hold numbers, but holds the word {quote(cell.text)}; correct the cell"
            raise self._problem(cell, cause)
        if self.is_numeric:
            self._mix(cell, self.first.pop("numeric"))
            self.codes = dict(_BITS)  # The cells so far are these codes already.
        if self._clash and not are_truths([cell.text]):
            raise self._clash
        self.first.setdefault("text", cell)
        return self.codes.setdefault(self._name_level(cell.text), len(self.codes))

    def _mix(self, word: Sighting, number: Sighting) -> None:
        self._clash = self._clash or self._problem(
            word,
            f"holds the word {quote(word.text)}, but also numbers ({quote(number.text)} at "
            f"{number.locate()}); correct the cell, or name the column in --categorical "
            "or --ignore",
            "categorical",
        )
        if not (self.is_zero_one and are_truths([word.text, *self.codes])):
            raise self._clash

    def _other(self, kind: Kind) -> str:
        return self.first[kind].locate()

    def _problem(self, cell: Sighting, cause: str, cure: str = "") -> ColumnProblem:
        message = f"{cell.locate()}: the column {quote(self.name)} {cause}"
        return ColumnProblem(message, self.name, cure)
