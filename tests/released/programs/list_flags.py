"""Prints each command's flags: whether each takes a value, and the words that it offers."""

import json
import re

import click

from piag.cli.group import piag


def commands(command, name):
    context = click.Context(command, **command.context_settings)
    # The help is the one place that lists the words of every kind of option.
    offered = dict(re.findall(r"^ +(--[\w-]+) \[?([a-z][\w|-]+)", command.get_help(context), re.M))
    flags = {
        flag: {"takes a value": not option.is_flag}
        | dict.fromkeys(re.findall(r"[^|]+", offered.get(flag, "")), "offered")
        for option in command.get_params(context)
        if isinstance(option, click.Option)
        for flag in (*option.opts, *option.secondary_opts)
    }
    yield name, flags
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from commands(command.get_command(context, child), f"{name} {child}")


print(json.dumps(dict(commands(piag, "piag"))))
