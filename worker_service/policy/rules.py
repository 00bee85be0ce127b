"""A site's limits, and the errors with which it holds something back."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property

from piag_core.data.spelling import name_key
from piag_core.errors import InputError

_MAX_BREACHES = 6
"""In one refusal: enough to mend most jobs at one go, and short enough to read."""


@dataclass(frozen=True)
class Policy:
    """The defaults are `--policy strict`. Each field is a key of a policy file, with - for _."""

    min_rows: int = 10
    """Of a data set, and of each fold."""
    min_group_rows: int = 3
    """Of a class, a category, a cell of an interaction or a side of a 0/1 column."""
    max_categories: int = 40
    max_coefficient_share: float = 0.33
    """Of the rows."""
    allowed_columns: tuple[str, ...] | None = None
    """None for all."""
    hessians: bool = True
    custom_problems: bool = False

    def __str__(self) -> str:
        rules = self.as_written().items()
        return ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in rules)

    def allows(self, column: str) -> bool:
        return self.allowed_columns is None or name_key(column) in self._allowed_keys

    def as_written(self) -> dict[str, object]:
        """By the keys of a policy file, and without those that set no limit."""
        values = {each.name.replace("_", "-"): getattr(self, each.name) for each in fields(self)}
        return {key: value for key, value in values.items() if value not in (None, math.inf)}

    @cached_property
    def _allowed_keys(self) -> frozenset[str]:
        return frozenset(map(name_key, self.allowed_columns or ()))


STRICT = Policy()


@dataclass(frozen=True)
class Breach:
    """It goes to the master, so it holds no cell's value, no count of rows and no path."""

    rule: str
    cause: str

    def __str__(self) -> str:
        return f"{self.cause} (rule {self.rule})"


class Withheld(InputError):
    """An error whose own text stays at the site. The master is told `public`."""

    def __init__(self, cause: str, public: str) -> None:
        super().__init__(cause)
        self.public = public


class PolicyRefusal(Withheld):
    """The job asks for what the policy does not let leave."""

    def __init__(self, *breaches: Breach) -> None:
        text = f"the site's policy refuses the job: {'; '.join(map(str, breaches))}"
        super().__init__(text, text)
        self.rules = list(dict.fromkeys(breach.rule for breach in breaches))


def refuse(breaches: Iterable[Breach]) -> None:
    """Raise `PolicyRefusal` if there is any."""
    found: dict[Breach, None] = {}
    for breach in breaches:
        found[breach] = None
        if len(found) == _MAX_BREACHES:
            break
    if found:
        raise PolicyRefusal(*found)
