"""click's options, made from the declared ones."""

from functools import partial
from typing import Any

import click

from cookscale.commands import COMMANDS
from cookscale.options.command import Command
from cookscale.options.declaration import Option, Section
from cookscale.options.kinds import Choice, CommaList, File, Repeatable, Settings, Switch, ValueKind, spelled

_FILE = click.Path(readable=False)  # for completion; the analysis checks the path itself


def _value(kind: ValueKind, context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    """One value given twice is an error, where click would drop the first without a word."""
    if not values:
        return None
    if isinstance(kind, Repeatable):
        return list(values)
    if isinstance(kind, CommaList | Settings):
        return ",".join(values)
    if len(set(values)) > 1:
        raise click.UsageError(f"{option.opts[-1]} is given more than once, and takes one value.", context)
    return values[0]


def _spellings(name: str, option: Option) -> list[str]:
    return [*filter(None, [option.short]), spelled(name)]


def _click_option(name: str, option: Option) -> click.Option:
    kind = option.kind
    if isinstance(kind, Switch):
        return click.Option(_spellings(name, option), is_flag=True, help=option.help)
    each = kind.each if isinstance(kind, Repeatable) else kind
    words = each.words if isinstance(each, Choice) else ()

    def complete(context: click.Context, option: click.Parameter, typed: str) -> list[str]:
        return [word for word in words if word.startswith(typed)]

    return click.Option(
        _spellings(name, option),
        metavar=option.metavar,
        help=f"{option.help} Repeatable." if isinstance(kind, Repeatable) else option.help,
        type=_FILE if isinstance(each, File) else kind.converts,
        multiple=True,
        callback=partial(_value, kind),
        shell_complete=complete if words else None,
    )


def sections_of(command: Command) -> dict[str, list[click.Option]]:
    """The options that a command takes, under the headings of its help."""
    return {
        section.value: [
            _click_option(name, option) for name, option in command.options.items() if option.section is section
        ]
        for section in Section
    }


def commands_taking(spelling: str) -> list[str]:
    return [
        command.name
        for command in COMMANDS
        if any(spelling in _spellings(name, option) for name, option in command.options.items())
    ]
