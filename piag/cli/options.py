"""Commands whose options come from dataclasses: as flags, else `PIAG_*` variables, else TOML."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeAlias

import click

from piag.cli.config import read_config
from piag.cli.values import convert, metavar, without_none
from piag_core.errors import InputError
from piag_core.options import OptionInfo

_POSITIONAL = "data"
"""The field of this name takes a command's arguments."""
_CONFIG = "piag.config"


_Variants: TypeAlias = Mapping[str, Callable[[], click.Command]]


def command_from(
    instead: _Variants | None = None, /, **groups: type
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of a function, which gets an instance of each dataclass under its keyword.

    A flag of `instead` hands the command line to another command, which may have more options.
    """
    return lambda function: _Command(function, groups, instead or {})


def resolve(groups: Mapping[str, type], file: Mapping[str, object], path: str) -> dict[str, Any]:
    """An instance of each dataclass, from the variables and a file's values alone."""
    options = (each for name, kind in groups.items() for each in _options(kind, name))
    values = {each.name: each.resolve(None, file, path) for each in options}
    return {name: _build(kind, values) for name, kind in groups.items()}


def given_config() -> tuple[Path, Mapping[str, Any]] | None:
    """The running command's --config, and the values that it took from there."""
    config: tuple[Path, Mapping[str, Any]] | None = click.get_current_context().meta[_CONFIG]
    return config


@dataclass(frozen=True)
class _Option:
    name: str
    group: str
    kind: Any
    default: object
    info: OptionInfo

    @property
    def key(self) -> str:
        return self.name.replace("_", "-")

    def parameter(self) -> click.Parameter:
        """It only collects the text, so that all three sources are converted alike."""
        if self.name == _POSITIONAL:
            return click.Argument([self.name], nargs=-1, metavar="DATA...")
        if self.kind is bool:
            return click.Option([f"--{self.key}/--no-{self.key}"], default=None)
        return click.Option([f"--{self.key}"], multiple=self.kind == tuple[str, ...])

    def help_row(self) -> tuple[str, str]:
        default, text = self.default, self.info.help
        if self.kind is bool:
            usage = f"--{self.key}" if default is False else f"--[no-]{self.key}"
            return usage, f"{text} Default: on." if default else text
        usage = f"--{self.key} {self.info.metavar or metavar(self.kind)}"
        if default is MISSING:
            return usage, f"{text} Required."
        shown = f"{default:g}" if isinstance(default, float) else default
        return usage, f"{text} Default: {shown}." if shown != "" and isinstance(
            shown, str | int | Path
        ) else text

    def resolve(self, flag: Any, config: Mapping[str, object], config_path: str | None) -> object:
        variable = f"PIAG_{self.name.upper()}"
        inherited = os.environ.get(variable, "")
        # Kubernetes sets NAME_PORT=tcp://... for every Service, and one may be called piag-metrics.
        injected = variable.endswith("_PORT") and inherited.startswith(("tcp://", "udp://"))
        given: object
        if isinstance(flag, tuple) and flag:
            source = f"--{self.key}"
            given = list(flag) if self.name == _POSITIONAL else ",".join(flag)
        elif flag not in (None, ()):
            source, given = f"--{self.key}", flag
        elif inherited and not injected:
            source, given = variable, inherited
        elif self.key in config:
            source, given = f"{config_path}: {self.key}", config[self.key]
        elif self.default is MISSING:
            raise InputError(f"--{self.key} is required: {self.info.help}")
        else:
            return self.default
        try:
            return convert(given, self.kind, self.info.parse)
        except ValueError as error:
            raise InputError(f"{source}: {error}") from error


class _Command(click.Command):
    def __init__(
        self, function: Callable[..., None], groups: Mapping[str, type], instead: _Variants
    ) -> None:
        self._function, self._groups, self._instead = function, groups, instead
        self._options = [each for name, kind in groups.items() for each in _options(kind, name)]
        self.keys = {each.key for each in self._options}
        self._own = list(reversed(getattr(function, "__click_params__", [])))
        self._config = click.Option(
            ["--config"], metavar="FILE", envvar="PIAG_CONFIG", help="A TOML file of options."
        )
        super().__init__(
            None,
            callback=self._run,
            params=[*self._own, *(each.parameter() for each in self._options), self._config],
            help=inspect.getdoc(function),
            epilog="An option such as --max-steps also comes from the variable PIAG_MAX_STEPS, "
            "or else from the key max-steps of --config.",
        )

    def make_context(
        self,
        info_name: str | None,
        args: list[str],
        parent: click.Context | None = None,
        **extra: Any,
    ) -> click.Context:
        for flag, other in self._instead.items():
            if flag in args:
                return other().make_context(info_name, args, parent, **extra)
        return super().make_context(info_name, args, parent, **extra)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = (each for each in self._options if each.name != _POSITIONAL)
        groups: dict[str, list[tuple[str, str]]] = {}
        for each in flags:
            groups.setdefault(each.group, []).append(each.help_row())
        for group, members in groups.items():
            with formatter.section(group.capitalize()):
                formatter.write_dl(members, col_max=26)
        others = [*self._own, self._config, self.get_help_option(ctx)]
        rows = [each.get_help_record(ctx) for each in others if isinstance(each, click.Option)]
        with formatter.section("Options"):
            formatter.write_dl([row for row in rows if row])

    def _run(self, config: str | None, **given: Any) -> None:
        name = click.get_current_context().info_name or ""
        file = read_config(Path(config), name, self.keys) if config else {}
        click.get_current_context().meta[_CONFIG] = (Path(config), file) if config else None
        values = {
            each.name: each.resolve(given.pop(each.name), file, config) for each in self._options
        }
        self._function(**given, **{key: _build(kind, values) for key, kind in self._groups.items()})


def _options(kind: type, group: str) -> Iterator[_Option]:
    for field in fields(kind):
        if isinstance(field.type, type) and is_dataclass(field.type):
            yield from _options(field.type, field.name)
        elif info := field.metadata.get("option"):
            yield _Option(field.name, group, without_none(field.type), field.default, info)


def _build(kind: type, values: Mapping[str, object]) -> object:
    arguments = {}
    for field in fields(kind):
        if isinstance(field.type, type) and is_dataclass(field.type):
            arguments[field.name] = _build(field.type, values)
        elif "option" in field.metadata:
            arguments[field.name] = values[field.name]
    return kind(**arguments)
