"""Making and saving a figure, without a display and without pyplot's global state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from piag_core.errors import InputError
from piag_core.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_COLOURS = ("#1954a6", "#9d102d", "#62922e", "#e09a00", "#d85497", "#24a0d8", "#65656c")
"""The first three are the paper's."""
_LONGEST_LABEL = 24


def check_plot_file(file: str | PathLike[str]) -> None:
    """Refuse now what would fail only after a long run."""
    if Path(file).suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw {file}: the name must end in {', '.join(FORMATS)}")
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib; install it with: pip install 'piag[plot]'")


@contextmanager
def drawing(file: str | PathLike[str], rows: int = 1, columns: int = 1) -> Iterator[list["Axes"]]:
    """Yield a grid of panels, row by row, and save the figure once they are drawn."""
    check_plot_file(file)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1 + 5 * columns, 1 + 3.3 * rows), dpi=110, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.set_axisbelow(True)
    yield panels
    with atomic_write(Path(file)) as output:
        figure.savefig(output, format=Path(file).suffix.lower()[1:])


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def literal(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's text as a label: short, printable, and never taken for mathematics."""
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    shown = "".join(character if character.isprintable() else "?" for character in text)
    # A legend drops a label that starts with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def name_ticks(panel: "Axes", names: Sequence[str], most: int = 32) -> None:
    """Label the positions 0, 1, ... of the x axis, or every few of them if they are many."""
    positions = range(0, len(names), len(names) // most + 1)
    labels = [literal(names[position]) for position in positions]
    panel.set_xticks(positions, labels, rotation=90 if sum(map(len, labels)) > 40 else 0)
