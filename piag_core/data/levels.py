"""When two texts are one category: `True` and `1`, or an accent that is stored in two ways."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

from piag_core.data.spelling import composed

MISSING_LEVEL = "(missing)"
"""The level that `--missing impute` gives to the gaps in a text column."""
TRUTHS = {"false": 0.0, "true": 1.0}
_AS_TRUTH = {"false": "false", "true": "true", "0": "false", "1": "true"}
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f]")
_WHOLE = re.compile(r"([+-]?\d+)\.0*")
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d*?)?0*(Z|[+-]\d\d:?\d\d)?")


def level_of(text: str) -> str:
    """A category's name. Programs differ on `1.0` and `1`, and on `TRUE` and `true`."""
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    return text.lower() if text.lower() in TRUTHS else text


def tidy(text: str) -> str:
    """With composed accents, and a plain space for a no-break or a thin one."""
    return text if text.isascii() else _ODD_SPACE.sub(" ", composed(text))


def are_truths(texts: Iterable[str]) -> bool:
    """Whether each is true or false, as a word or a digit."""
    return all(level_of(text) in _AS_TRUTH for text in texts)


def one_spelling(texts: Collection[str]) -> dict[str, str]:
    """For each text, the one that stands for all of its spellings. A lone one stands for itself."""
    groups = defaultdict(list)
    for text in texts:
        groups[_key(text)].append(text)
    if are_truths(groups) and not groups.keys() <= {"0", "1"}:
        is_uniform = groups.keys() <= TRUTHS.keys() and len(groups) == len(texts)
        return {text: text if is_uniform else _AS_TRUTH[_key(text)] for text in texts}
    return {
        text: group[0] if len(group) == 1 else min(map(tidy, group), key=lambda x: (len(x), x))
        for group in groups.values()
        for text in group
    }


class LevelIndex:
    """Finds a text among a model's levels or classes: as it is written, or else as it is meant."""

    def __init__(self, levels: Sequence[str]) -> None:
        self._exact = {level: position for position, level in enumerate(levels)}

    def position(self, text: str) -> int:
        """−1 if it is none of them."""
        position = self._exact.get(text)
        return self._loose.get(_key(text), -1) if position is None else position

    @cached_property
    def _loose(self) -> dict[str, int]:
        keys = {_key(level): position for level, position in reversed(self._exact.items())}
        if not are_truths(keys.keys() - {MISSING_LEVEL}):
            return keys
        truths = {_AS_TRUTH[key]: position for key, position in keys.items() if key in _AS_TRUTH}
        return {key: truths[truth] for key, truth in _AS_TRUTH.items() if truth in truths} | keys


def _key(text: str) -> str:
    """What all spellings share. A time is written to as many digits as its file's unit has."""
    text = level_of(tidy(text))
    if (moment := _MOMENT.fullmatch(text)) is None:
        return text
    day, clock, fraction, zone = moment.groups("")
    time = clock + fraction.rstrip(".") + zone.replace("Z", "+0000").replace(":", "")
    return day if time == "00:00:00" else f"{day} {time}"
