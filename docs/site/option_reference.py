"""Writes every command's `--help` into docs/options.md, as Markdown.

sphinx-click cannot: it reads Click's parameters, while the help is in the options' dataclasses.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import click
from sphinx.application import Sphinx

from piag.cli.group import COMMANDS, load_command

_MARK = "<!-- The site lists the commands here. -->"
_ONLY_COMMANDS_IN_CONTENTS = "---\ntocdepth: 2\n---\n"


class _Groups(click.HelpFormatter):
    """Collects the options of a `--help` under their headings."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._heading = ""

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        self._heading = name
        yield

    def write_dl(self, rows: Iterable[tuple[str, str]], *_: int, **__: int) -> None:
        self.rows[self._heading] += rows


def _prose(text: str) -> str:
    """Help is plain text, apart from its backticks."""
    parts = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][\w*-]*)", " ".join(text.split()))
    parts[::2] = (re.sub(r"([*_<\[|\\])", r"\\\1", part) for part in parts[::2])
    parts[1::2] = (f"`{part.strip('`')}`" for part in parts[1::2])
    return "".join(parts)


def _blocks(name: str, command: click.Command) -> Iterator[str]:
    context = click.Context(command)
    yield f"## {name}"
    yield f"```text\n{name} {' '.join(command.collect_usage_pieces(context))}\n```"
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        if paragraph.startswith("\b"):
            yield f"```sh\n{inspect.cleandoc(paragraph[1:])}\n```"
        else:
            yield _prose(paragraph)
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from _blocks(f"{name} {child}", command.commands[child])
        return
    groups = _Groups()
    command.format_options(context, groups)
    for heading, rows in groups.rows.items():
        yield f"### {heading}"
        yield from (f"`{usage}`\n: {_prose(text)}" for usage, text in rows if usage != "--help")


def _fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "docs/options":
        before, after = source[0].split(_MARK)
        blocks = (
            block for each in COMMANDS for block in _blocks(f"piag {each}", load_command(each))
        )
        source[0] = _ONLY_COMMANDS_IN_CONTENTS + before + "\n\n".join(blocks) + after


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
