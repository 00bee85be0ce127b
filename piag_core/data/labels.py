"""A shard's labels, weights and offsets: checked, counted, and coded for the loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Mask, Vector
from piag_core.data.description import Label, LabelCount, TargetKind
from piag_core.data.levels import LevelIndex, one_spelling
from piag_core.data.schema import Schema
from piag_core.data.spelling import quote, quote_some, spell_number
from piag_core.errors import InputError

OTHER_LOSSES = "use --loss multinomial for more classes, or --loss squared to predict a number"

_MAX_FRACTIONAL_CLASSES = 20
"""Half-star ratings may be classes. More labels with fractions than this are measurements."""
_LARGEST_LOG_EXPOSURE = 30
"""That of 10¹³. Exposures that are shares of a year show themselves by ending at exactly 1."""


def spell(label: Label) -> str:
    """A label as the user would write it: `1`, not `1.0`."""
    return label if isinstance(label, str) else spell_number(label)


@dataclass(frozen=True, eq=False)
class Labels:
    """What each row has beside its features."""

    values: Vector
    """The labels, or their positions in `words` if there are any."""
    locate: Callable[[int], str]
    """Names a row's place, for an error. It may read the file again."""
    words: tuple[str, ...] = ()
    weights: Vector | None = None
    offsets: Vector | None = None
    hint: str = ""
    """Ends a message about labels that do not suit the loss."""

    def __post_init__(self) -> None:
        self._refuse(~np.isfinite(self.values), "the label is NaN or infinite")
        if self.weights is not None:
            self._refuse(~np.isfinite(self.weights), "the weight is NaN or infinite")
            self._refuse(self.weights < 0, "the weight is negative; weights must be 0 or more")
        if self.offsets is not None:
            self._refuse(~np.isfinite(self.offsets), "the offset is NaN or infinite")

    @property
    def arrays(self) -> tuple[Vector | None, ...]:
        return self.values, self.weights, self.offsets

    def count(self, target: TargetKind) -> tuple[LabelCount, ...]:
        """The classes, if `target` has any; `InputError` if the labels do not suit it."""
        if target in ("real", "count"):
            self.require_numbers(target)
            return ()
        labels, positions = self.distinct()
        self._require_classes(labels, target)
        rows = np.bincount(positions)
        weights = np.bincount(positions, self.weights)
        weighted = rows if self.weights is None else np.bincount(positions, self.weights > 0)
        return tuple(
            LabelCount(label, int(rows[at]), float(weights[at]), int(weighted[at]))
            for at, label in enumerate(labels)
        )

    def encode(self, schema: Schema) -> Vector:
        """The `targets` of a `Dataset`."""
        if schema.target in ("real", "count"):
            self.require_numbers(schema.target)
            return self.values
        labels, positions = self.distinct()
        codes = (-1, 1) if schema.target == "binary" else range(len(schema.classes))
        classes = LevelIndex(list(map(spell, schema.classes)))
        found = [classes.position(spell(label)) for label in labels]
        targets = np.array([*codes, np.nan])[found][positions]
        self._refuse(np.isnan(targets), "the label is not among the model's classes")
        return targets

    def offset_warnings(self, target: TargetKind) -> list[str]:
        """Under a log link, the offset is the logarithm of the exposure."""
        if target != "count" or self.offsets is None or not len(self.offsets):
            return []
        low, high = self.offsets.min(), self.offsets.max()
        if not ((low >= 0 and high > _LARGEST_LOG_EXPOSURE) or 0 < low < high == 1):
            return []
        return [
            "the offset looks like a raw exposure, but --offset is added to the logarithm of the "
            "mean; give the exposure's logarithm, or write offset(log(COLUMN)) in a --formula"
        ]

    def as_written(self) -> NDArray[Any]:
        """Each row's label, as a float or a `str`."""
        if not self.words:
            return self.values
        return np.array(self.words, dtype=object)[self.values.astype(np.intp)]

    def require_numbers(self, target: TargetKind) -> None:
        """Refuse labels that a regression cannot take."""
        if self.words and len(self.values):
            raise InputError(
                f"{self.locate(0)}: the label {quote(self.words[int(self.values[0])])} is not a "
                f"number; use --loss logistic or --loss multinomial for classes{self.hint}"
            )
        if target == "count":
            self._refuse(
                self.values < 0,
                "the label is negative, and this loss needs labels of 0 or more; "
                f"correct it, or use --loss squared{self.hint}",
            )

    def distinct(self) -> tuple[list[Label], NDArray[np.intp]]:
        """The labels that occur, and each row's position among them."""
        distinct = np.unique(self.values)
        positions = positions_among(distinct, self.values)
        if self.words:
            return [self.words[int(code)] for code in distinct], positions
        return (distinct + 0.0).tolist(), positions  # Adding 0 turns −0 into 0.

    def _require_classes(self, labels: list[Label], target: TargetKind) -> None:
        fractional = any(isinstance(label, float) and not label.is_integer() for label in labels)
        if target == "binary" and len(labels) > 2:
            few = len(labels) <= 8 and not fractional
            shown = f" ({quote_some([spell(label) for label in labels])})" if few else ""
            third = int(np.sort(np.unique(self.values, return_index=True)[1])[2])
            raise InputError(
                f"{self.locate(third)}: a third label, but this loss takes two classes and there "
                f"are {len(labels):,} distinct labels{shown}; {OTHER_LOSSES}{self.hint}"
            )
        if len(labels) > (_MAX_FRACTIONAL_CLASSES if fractional else limits.MAX_CLASSES):
            cause = "continuous" if fractional else f"past the limit of {limits.MAX_CLASSES:,}"
            raise InputError(
                f"{self.locate(0)} and on: {len(labels):,} distinct labels are {cause}, and "
                f"cannot be classes; use --loss squared to predict a number{self.hint}"
            )

    def _refuse(self, faulty: Mask, cause: str) -> None:
        if faulty.any():
            raise InputError(f"{self.locate(int(faulty.argmax()))}: {cause}")


def positions_among(distinct: NDArray[Any], values: NDArray[Any]) -> NDArray[np.intp]:
    """Of each value, among the ascending distinct ones."""
    if len(distinct) == 2:  # A search would guess wrong for every other row.
        is_second: Mask = values == distinct[1]
        return is_second.astype(np.intp)
    return np.searchsorted(distinct, values)


def in_one_spelling(values: Vector, words: tuple[str, ...]) -> tuple[Vector, tuple[str, ...]]:
    """The `values` and `words` of a table's labels, with `True`, `true` and `1` as one."""
    spelling = one_spelling(words)
    code_of = {word: code for code, word in enumerate(dict.fromkeys(map(spelling.get, words)))}
    if len(code_of) < len(words):
        codes = np.array([*(code_of[spelling[word]] for word in words), np.nan])
        values = codes[np.nan_to_num(values, nan=-1).astype(np.intp)]
    return values, tuple(dict.fromkeys(spelling[word] for word in words))


def labels_of_array(array: NDArray[Any]) -> tuple[Vector, tuple[str, ...]]:
    """The `values` and `words` of `Labels`, from an array of numbers or of strings."""
    if array.dtype.kind in "SU" or (
        array.dtype.kind == "O" and all(isinstance(label, str) for label in array)
    ):
        words, codes = np.unique(array.astype(str), return_inverse=True)
        return codes.astype(np.float64), tuple(words.tolist())
    return real_array(array, "labels").astype(np.float64, copy=False), ()


def real_array(array: NDArray[Any], what: str) -> NDArray[np.floating[Any]]:
    """The array itself if it is float32 or float64, else a float64 copy."""
    if array.dtype in (np.float32, np.float64):
        return array
    if array.dtype.kind not in "biufO":
        raise InputError(f"the {what} must be real numbers, not {array.dtype}")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {what} must be real numbers: {error}") from error
