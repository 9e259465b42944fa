"""Every option's spelling and help, in the sections that help and the man pages show."""

from collections.abc import Sequence
from typing import Any

import click

from cookscale.options import ADJUSTMENTS, DATE_ORDERS, FAMILIES, LINKS, NULL_LAWS, OPTIONS_OF

FORMATS = ("table", "csv", "tsv", "json")
_FILE = click.Path(readable=False)  # for completion; the analysis checks the path itself


def _only_value(context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    if len(set(values)) > 1:
        raise click.UsageError(f"{option.opts[-1]} is given more than once, and takes one value.", context)
    return values[0] if values else None


def _flag(name: str, help: str) -> click.Option:
    return click.Option(name.split(), is_flag=True, help=help)


def _value(name: str, metavar: str, help: str, type: Any = str, words: Sequence[str] = ()) -> click.Option:
    """Given twice it is an error, where click would drop the first without a word."""

    def complete(context: click.Context, option: click.Parameter, typed: str) -> list[str]:
        return [word for word in words if word.startswith(typed)]

    return click.Option(
        [name],
        metavar=metavar,
        help=help,
        type=type,
        multiple=True,
        callback=_only_value,
        shell_complete=complete if words else None,
    )


def _repeatable(name: str, metavar: str, help: str, type: Any = str) -> click.Option:
    return click.Option(
        name.split(),
        metavar=metavar,
        help=f"{help} Repeatable.",
        type=type,
        multiple=True,
        callback=lambda context, option, values: list(values) or None,
    )


def _comma_list(name: str, metavar: str, help: str) -> click.Option:
    return click.Option(
        [name],
        metavar=metavar,
        help=help,
        multiple=True,
        callback=lambda context, option, values: ",".join(values) if values else None,
    )


SECTIONS: dict[str, list[click.Option]] = {
    "The model": [
        _value("--family", "NAME", f"One of {', '.join(FAMILIES)}. Default: gaussian.", words=FAMILIES),
        _value("--link", "NAME", f"One of {', '.join(LINKS)}. Default: R's for the family.", words=LINKS),
        _value("--weights", "COL", "Prior weights. Rows of weight 0 are left out."),
        _value("--subset", "EXPR", "Use only the rows where this R expression holds, such as \"dept != 'A'\"."),
        _flag("--ml", "Fit by maximum likelihood instead of REML."),
        _value(
            "--correlation",
            "SPEC",
            "Correlated errors: cs(1|id), ar1(1|id), ar1(t|id), car1(t|id), un(t|id) or spatial(x+y|id). "
            "Omit |id for a single series or field.",
        ),
        _value("--variance", "SPEC", "Unequal error variances: ident(g), power(x) or exp(x), as in nlme."),
        _value(
            "--quadrature",
            "N",
            "Gauss-Hermite nodes in a generalized mixed model with one scalar random effect. "
            "Default: 1, which is Laplace.",
            int,
        ),
    ],
    "What is deleted": [
        _value(
            "--by",
            "COL",
            "Each level of a column, or of a combination such as a:b. "
            "Default: the first grouping factor, or rows if there is none.",
        ),
        _flag("--rows", "Each row."),
        _repeatable("--set", "A,B", "These levels or rows together."),
        _value("--combinations", "K", "All sets of K levels or rows.", int),
        _comma_list("--drop", "A,B", "Refit without these levels or rows, and show both fits."),
        _value("--id", "COL", "Name rows by this column instead of by number."),
        _flag("--collapse", "First pool the rows that have the same covariates."),
    ],
    "What is measured": [
        _comma_list("--params", "A,B", "Only these coefficients. A term's name means all of its own."),
        _repeatable("--contrast", "EXPR", 'A linear combination of coefficients, such as "dietB - dietC".'),
        _flag(
            "--exact",
            "Refit everything after each deletion. Otherwise variance parameters are held, "
            "and a generalized model's change is first-order.",
        ),
        _value(
            "--null",
            "LAW",
            "analytic or bootstrap. Default: analytic for one Gaussian response without --exact.",
            words=NULL_LAWS,
        ),
        _value("--draws", "N", "Bootstrap draws. Default: 2000, or 200 with --exact.", int),
        _value("--alpha", "P", "The level of flags, tests and intervals. Default: 0.05.", float),
        _value("--adjust", "HOW", "Allow for many tests by fwer, fdr or none. Default: fwer.", words=ADJUSTMENTS),
        _value(
            "--cutoff",
            "X",
            "Flag cooks_d above X. Default: the rule of thumb 4K/G, for K deleted of G levels or rows.",
            float,
        ),
        _flag("--full", "Add leverage, studentized residuals, DFFITS, COVRATIO, DFBETAS and flips."),
        _flag("--decompose", "Add each change, and its parts along the eigenvectors."),
        _value("--seed", "N", "Seed for anything simulated. The default is fixed, so runs repeat.", int),
        _value("--jobs", "N", "Worker processes; results do not depend on it. Default: all cores.", int),
    ],
    "Output": [
        _value(
            "--format",
            "FORMAT",
            "What standard output gets: table, csv, tsv or json. "
            "Default: table, or nothing if there is -o and no terminal.",
            click.Choice(FORMATS, case_sensitive=False),
        ),
        _repeatable("-o --output", "FILE", "Write a .csv, .tsv or .json file, or the report as .txt.", _FILE),
        _value("--top", "N", "Only the N most influential sets; 0 shows all.", int),
        _flag("--flagged", "Only the flagged sets."),
        _value("--plot", "FILE", "Draw a .png, .svg or .pdf figure. Needs the plot extra.", _FILE),
        _flag("--fail-on-flag", "Write the output, then exit with 3 if any set is flagged."),
        _flag("-q --quiet", "Hide progress and notices, but not warnings."),
    ],
    "Reading the data": [
        _value("--sep", "CHAR", "The column separator. Default: detected."),
        _value("--decimal", "CHAR", "The decimal mark. Default: detected."),
        _value("--dates", "ORDER", "dmy or mdy, for dates such as 01/02/2024. Default: detected.", words=DATE_ORDERS),
        _value("--encoding", "NAME", "The text encoding. Default: detected."),
        _value("--skip", "N", "Lines to pass over before the header. Default: detected.", int),
        _repeatable("--na", "TEXT", "Another spelling of a missing value, such as -99."),
        _value("--sheet", "NAME", "The sheet of a workbook."),
    ],
}

# Where a command narrows an option, its help says what is left.
_NARROWED = {
    "cd": [_value("--alpha", "P", "With --full, the level of significance for flips. Default: 0.05.", float)],
    "logistic-cutoff": [
        _value("--family", "NAME", "Always binomial.", words=["binomial"]),
        _value("--link", "NAME", "Always logit.", words=["logit"]),
        _flag("--exact", "Deletions here are always exact."),
    ],
    "elliptical-test": [
        _value("--family", "NAME", "Always gaussian.", words=["gaussian"]),
        _value("--link", "NAME", "Always identity.", words=["identity"]),
        _value("--by", "COL", "Each level of a column, or of a combination such as a:b. Default: rows."),
        _flag("--exact", "Deletions here are always exact."),
    ],
    "fit": [
        _value("--by", "COL", "Refit without each level of this column in turn; or whose levels --drop names."),
        _flag("--rows", "Refit without each row in turn; or --drop names rows."),
        _flag("--exact", "Deletions here are always exact."),
    ],
}


def sections_of(command: str) -> dict[str, list[click.Option]]:
    """The options that a command takes, by section."""
    taken = OPTIONS_OF[command] | {"format"} | ({"fail_on_flag"} if "flagged" in OPTIONS_OF[command] else set())
    narrowed = {option.name: option for option in _NARROWED.get(command, [])}
    return {
        title: [narrowed.get(option.name, option) for option in options if option.name in taken]
        for title, options in SECTIONS.items()
    }


def commands_taking(spelling: str) -> list[str]:
    return [
        command
        for command in OPTIONS_OF
        if any(spelling in option.opts for options in sections_of(command).values() for option in options)
    ]
