"""One decimal mark for the files, and then the shards, that show none of their own."""

from collections.abc import Mapping, Sequence

from piag_core.data.description import DecimalMark, Description
from piag_core.data.files import TableFile
from piag_core.errors import InputError


def share_decimal_mark(files: Sequence[TableFile], fitted: str = "") -> None:
    """The mark that the files show, if they agree; or else that of the `fitted` model."""
    shown = {each.mark for each in decimal_marks(files) if each.is_certain}
    mark = shown.pop() if len(shown) == 1 else "" if shown else fitted
    for file in files if mark else ():
        file.adopt_decimal(mark)


def decimal_marks(files: Sequence[TableFile]) -> tuple[DecimalMark, ...]:
    """The first of each kind."""
    marks = [file.decimal_mark for file in reversed(files) if file.decimal_mark]
    return tuple({(each.mark, each.is_certain): each for each in marks}.values())


def settle_decimal_mark(shards: Mapping[str, Description]) -> str:
    """Empty if there is none, or if each of the two is certain where it is used."""
    marks = [(name, each) for name, shard in shards.items() for each in shard.decimal_marks]
    shown = {each.mark: each.place or f"shard {name}" for name, each in marks if each.is_certain}
    for name, each in marks:
        for other in () if each.is_certain else shown.keys() - {each.mark}:
            place = each.place or f"shard {name}"
            raise InputError(
                f"{shown[other]} has the decimal mark {other!r}, and {place} "
                f"has a number that is read otherwise with {each.mark!r}; give --decimal , or "
                "--decimal ., and save a file again if it has the other mark"
            )
    used = {each.mark for _, each in marks}
    return used.pop() if len(used) == 1 else ""
