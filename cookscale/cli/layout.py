"""click's command and group, with help in sections, examples, and errors that say what to type instead."""

import os
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from cookscale.cli.analyse import analyse
from cookscale.cli.options import commands_taking, sections_of
from cookscale.errors import listing, suggestion
from cookscale.options.command import Command, Example
from cookscale.options.plan import is_plan

ShownExample = tuple[str, str]  # what it shows, and the command line
_EXAMPLE_WIDTH = 74
_ON_PLANS = (
    "\n\nc(y1, y2) ~, sw(), csw(), sw0() and csw0() make several models, as in fixest. So does a plan in place of "
    "FORMULA: a .toml file whose keys are data and these options, with a [[model]] section for each name and formula. "
    "See sample_data/fatalities.toml."
)


def shown(command: str, example: Example) -> ShownExample:
    """The example's command line, broken to fit the help."""
    lines = [f"cookscale {command}"]
    for part in (f'"{example.formula}"', f"sample_data/{example.file}", *re.split(r" (?=--)", example.options)):
        if len(f"{lines[-1]} {part}") > _EXAMPLE_WIDTH:
            lines[-1] += " \\"
            lines.append(" ")
        lines[-1] = f"{lines[-1]} {part}".rstrip()
    return example.purpose, "\n".join(lines)


def _write_examples(formatter: click.HelpFormatter, examples: Sequence[ShownExample]) -> None:
    with formatter.section("Examples"):
        for number, (purpose, line) in enumerate(examples):
            if number:
                formatter.write_paragraph()
            formatter.write_text(f"{purpose}:")
            formatter.write("".join(f"    {part}\n" for part in line.splitlines()))


class Analysis(click.Command):
    """`cookscale NAME FORMULA [DATA] [OPTIONS]`."""

    allow_extra_args = True  # so that parse_args can explain them

    def __init__(self, command: Command) -> None:
        self.sections = sections_of(command)
        self.examples = [shown(command.name, example) for example in command.examples]
        super().__init__(
            command.name,
            callback=partial(analyse, command),
            params=[
                click.Argument(["formula"]),
                click.Argument(["data"], required=False, type=click.Path(readable=False, allow_dash=True)),
                *(option for options in self.sections.values() for option in options),
            ],
            short_help=command.summary,
            help=f"{command.summary}\n\n{command.description}\n\n"
            "FORMULA is written as in R and lme4, in quotes. DATA is a file; "
            "give - or leave it out to read standard input." + _ON_PLANS * command.takes_plans,
        )

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return ["FORMULA", "[DATA]", "[OPTIONS]"]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, self.examples)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            extra = super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if owners := commands_taking(error.option_name):
                raise click.UsageError(
                    f"{error.option_name} does not apply to {self.name}. It is for {listing(owners)}.", ctx
                ) from None
            raise
        if ctx.resilient_parsing:
            return extra
        formula, data = ctx.params["formula"], ctx.params["data"]
        if extra:
            raise click.UsageError(
                f"Too many arguments: {' '.join(extra)}. Give one formula, in quotes, and one file, as in\n"
                f'  cookscale {self.name} "y ~ x + z" data.csv',
                ctx,
            )
        if "~" not in formula and os.path.isfile(formula) and not is_plan(formula):
            order = "The formula comes first" if data else "A formula is missing"
            raise click.UsageError(f'{order}, as in\n  cookscale {self.name} "y ~ x" {formula}', ctx)
        return extra


class Tool(click.Group):
    """The group of all commands, listed in the order in which to try them."""

    def __init__(self, *arguments: Any, examples: Sequence[ShownExample], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.examples = examples

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return ["COMMAND", "FORMULA", "[DATA]", "[OPTIONS]"]

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, self.examples)
        formatter.write_paragraph()
        formatter.write_text("Each command has its own help, as in 'cookscale audit --help'.")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if commands_taking(error.option_name):
                raise click.UsageError(f"{error.option_name} goes after the command.", ctx) from None
            raise

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands and not ctx.resilient_parsing:
            if "~" in args[0]:
                raise click.UsageError("A command comes before the formula. Start with audit.", ctx)
            hint = suggestion(args[0], self.commands, "commands")
            raise click.UsageError(f"There is no command '{args[0]}'. {hint}", ctx)
        return super().resolve_command(ctx, args)
