"""The `cookscale` command, made from the registry."""

import click

from cookscale.cli.layout import Analysis, Tool, shown
from cookscale.commands import COMMANDS
from cookscale.commands.samples import CHICKS, SLEEP
from cookscale.options.command import Example
from cookscale.version import __version__

cookscale = Tool(
    "cookscale",
    commands=[Analysis(command) for command in COMMANDS],
    help="Find the rows, subjects or sites that drive a regression's results.\n\n"
    "cookscale fits linear, generalized linear, mixed, panel and Cox models from an R formula, and measures what "
    "deleting each set of rows would change. A set is a level of the first grouping factor, else a cluster, "
    "else a row, unless you choose otherwise.\n\n"
    "Start with audit, which gives each result a verdict. The other commands are for one diagnostic each.",
    examples=[
        shown("audit", Example("Does the result rest on a few subjects", *SLEEP)),
        shown("cscd", Example("Which chicks drive the growth curve", *CHICKS)),
        shown("fit", Example("What changes without two of them", *CHICKS, "--drop 35,21")),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
click.version_option(__version__, message="%(prog)s %(version)s")(cookscale)
