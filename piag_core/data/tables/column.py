"""One column of a table, as it is read: numbers or words, and never both."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Indices, Vector
from piag_core.data.files import Cells, TableFile, TextCells
from piag_core.data.labels import spell
from piag_core.data.spelling import quote
from piag_core.data.tables.cells import is_missing, level_of, number_in, resembles_number, trim
from piag_core.data.tables.settle import MISSING_LEVEL, too_many_levels
from piag_core.errors import InputError

Kind = Literal["numeric", "text"]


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
    majority would give a kind that depends on how the rows are split among the shards.
    """

    def __init__(
        self, name: str, kind: Kind | None = None, name_level: Callable[[str], str] = level_of
    ) -> None:
        self.name = name
        self.required_kind = kind
        self.codes: dict[str, int] = {}
        self.first: dict[Kind, Sighting] = {}
        self._name_level = name_level

    @property
    def is_numeric(self) -> bool:
        return "numeric" in self.first

    @property
    def is_text(self) -> bool:
        return "text" in self.first

    def read(self, cells: Cells, file: TableFile, places: Indices) -> NDArray[Any]:
        """A float for each cell, or `InputError` at one that does not belong in the column."""
        if not isinstance(cells, TextCells):
            if self.required_kind != "text":
                return self._read_numbers(cells, file, places)
            distinct, codes = np.unique(cells, return_inverse=True)
            cells = TextCells(codes, [spell(number) for number in distinct.tolist()])
        meanings = np.full(len(cells.texts), np.nan)
        _, first_rows = np.unique(cells.codes, return_index=True)
        for row in np.sort(first_rows).tolist():
            code = cells.codes[row]
            meanings[code] = self._read_text(Sighting(file, places[row], trim(cells.texts[code])))
        if len(self.codes) > limits.MAX_LEVELS:
            raise too_many_levels(self.name)
        return meanings.take(cells.codes)

    def positions_in(self, levels: Sequence[str]) -> Indices:
        """The position among `levels`, or −1, of each code and then of a gap."""
        position_of = {level: position for position, level in enumerate(levels)}
        return np.array([position_of.get(level, -1) for level in (*self.codes, MISSING_LEVEL)])

    def _read_numbers(self, numbers: Vector, file: TableFile, places: Indices) -> Vector:
        if not self.is_numeric and not np.isnan(numbers).all():
            row = int(np.argmin(np.isnan(numbers)))
            self._saw("numeric", Sighting(file, places[row], spell(float(numbers[row]))))
        return numbers

    def _read_text(self, cell: Sighting) -> float:
        if is_missing(cell.text):
            return np.nan
        if self.required_kind != "text":
            number = number_in(cell.text, cell.file.decimal)
            if number is not None:
                self._saw("numeric", cell)
                return number
            if resembles_number(cell.text):
                raise InputError(
                    f"{cell.locate()}: the column {quote(self.name)} holds {quote(cell.text)}, "
                    f"which is not a plain number with the decimal mark {cell.file.decimal!r}; "
                    "remove any unit, give --decimal, or name the column in --categorical"
                )
        self._saw("text", cell)
        return self.codes.setdefault(self._name_level(cell.text), len(self.codes))

    def _saw(self, kind: Kind, cell: Sighting) -> None:
        self.first.setdefault(kind, cell)
        if kind == "text" and self.required_kind == "numeric":
            raise InputError(
                f"{cell.locate()}: the column {quote(self.name)} must hold numbers, but holds "
                f"the word {quote(cell.text)}; correct the cell"
            )
        if len(self.first) > 1:
            word, number = self.first["text"], self.first["numeric"]
            raise InputError(
                f"{word.locate()}: the column {quote(self.name)} holds the word "
                f"{quote(word.text)}, but also numbers ({quote(number.text)} at {number.locate()});"
                " correct the cell, or name the column in --categorical or --ignore"
            )
