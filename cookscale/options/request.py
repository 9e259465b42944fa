"""The options that several commands share. A command declares its own in a subclass, in its folder."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

from cookscale.options.declaration import Carried, Group, Section, declared_options, option, switch
from cookscale.options.kinds import (
    Choice,
    CommaList,
    File,
    FilePath,
    Label,
    NameList,
    NameOrNumber,
    Printed,
    Probability,
    Repeatable,
    Settings,
    Text,
    ValueKind,
    WholeNumber,
)

FAMILIES = (
    "gaussian",
    "binomial",
    "poisson",
    "gamma",
    "inverse-gaussian",
    "quasibinomial",
    "quasipoisson",
    "negative-binomial",
    "ordinal",
    "multinomial",
    "beta",
    "weibull",
    "lognormal",
)
LINKS = ("identity", "log", "logit", "probit", "cloglog", "cauchit", "inverse", "sqrt", "1/mu^2")
FORMATS = ("table", "csv", "tsv", "json")

_MODEL, _DELETED, _MEASURED, _OUTPUT, _READING = Section


def _family_spelling(name: str) -> str:
    """R writes Gamma and inverse.gaussian."""
    return name.lower().replace(".", "-")


@dataclass(frozen=True)
class Request:
    """A command's options, checked before any data are read. One that it does not take has its default."""

    command: str

    family: str | None = option(
        _MODEL, Choice(FAMILIES, _family_spelling), "NAME", f"One of {', '.join(FAMILIES)}. Default: gaussian."
    )
    link: str | None = option(_MODEL, Choice(LINKS), "NAME", f"One of {', '.join(LINKS)}. Default: R's for the family.")
    zero: str | None = option(
        _MODEL,
        Text(),
        "FORMULA",
        'Inflate the zeros of a count. The logit of an excess zero has these terms, as in "~ x" or "~ 1".',
        group=Group.GENERAL_MODELS,
        excludes=("hurdle",),
    )
    hurdle: str | None = option(
        _MODEL,
        Text(),
        "FORMULA",
        "A hurdle model: the logit of a zero has these terms, and the other counts are truncated.",
        group=Group.GENERAL_MODELS,
    )
    weights: str | None = option(
        _MODEL, Text(), "COL", "Prior weights, which are precisions. Rows of weight 0 are left out."
    )
    frequency: str | None = option(
        _MODEL, Text(), "COL", "How many equal rows each row stands for. Deleting a row deletes one of them."
    )
    subset: str | None = option(
        _MODEL, Text(), "EXPR", "Use only the rows where this R expression holds, such as \"dept != 'A'\"."
    )
    coding: str | None = option(
        _MODEL,
        Choice(("treatment", "sum")),
        "HOW",
        "The contrasts of unordered factors: treatment, against the first level, or sum. Default: treatment.",
    )
    ml: bool = switch(_MODEL, "Fit by maximum likelihood instead of REML.", group=Group.GENERAL_MODELS)
    correlation: str | None = option(
        _MODEL,
        Text(),
        "SPEC",
        "Correlated errors: cs(1|id), ar1(1|id), ar1(t|id), car1(t|id), un(t|id) or spatial(x+y|id). "
        "Omit |id for a single series or field.",
        group=Group.GENERAL_MODELS,
    )
    variance: str | None = option(
        _MODEL,
        Text(),
        "SPEC",
        "Unequal error variances: ident(g), power(x) or exp(x), as in nlme.",
        group=Group.GENERAL_MODELS,
    )
    known_variance: str | None = option(
        _MODEL,
        Text(),
        "COL",
        "Each row's sampling variance, for a meta-analysis: a column, or an expression such as sei^2. "
        "Without a random term the effect is common to all rows.",
        group=Group.GENERAL_MODELS,
    )
    tau: str | None = option(
        _MODEL,
        Choice(("reml", "dl"), str.lower),
        "HOW",
        "How a meta-analysis estimates its heterogeneity: reml, or dl for DerSimonian and Laird's. Default: reml.",
        group=Group.GENERAL_MODELS,
        excludes=("ml",),
    )
    ties: str | None = option(
        _MODEL,
        Choice(("efron", "breslow"), str.lower),
        "HOW",
        "Tied times in a Cox model: efron, as in R, or breslow, as in Stata and SAS. Default: efron.",
        group=Group.GENERAL_MODELS,
    )
    quadrature: int | None = option(
        _MODEL,
        WholeNumber(1, 100),
        "N",
        "Gauss-Hermite nodes in a generalized mixed model with one scalar random effect. Default: 1, which is Laplace.",
        group=Group.GENERAL_MODELS,
    )
    vcov: str | None = option(
        _MODEL,
        Choice(("classical", "hc0", "hc1", "hc2", "hc3", "cr0", "cr1", "cr2", "cr3"), str.lower),
        "KIND",
        "The standard errors: classical; hc0, hc1, hc2 or hc3, which are robust; or with --cluster cr0 to cr3. "
        "Default: classical, or with --cluster cr1; with few clusters cr2, or cr3 in a model without it.",
        group=Group.GENERAL_MODELS,
    )
    cluster: tuple[str, ...] = option(
        _MODEL,
        CommaList(),
        "A[,B]",
        "Cluster the standard errors by this column, or two ways by two. a:b is one way, by their combinations.",
        group=Group.GENERAL_MODELS,
    )
    sampling_weights: str | None = option(
        _MODEL,
        Text(),
        "COL",
        "A survey's weights, for design-based errors. --cluster then names the sampling units.",
        group=Group.GENERAL_MODELS,
        excludes=("vcov", "weights"),
    )
    strata: str | None = option(_MODEL, Text(), "COL", "A survey's sampling strata.", group=Group.GENERAL_MODELS)
    imputation: str | None = option(
        _MODEL,
        Text(),
        "COL",
        "The column that numbers stacked imputations. Their fits are pooled by Rubin's rules.",
        group=Group.GENERAL_MODELS,
    )
    test: str | None = option(
        _MODEL,
        Choice(("wald", "lr", "kenward-roger", "knapp-hartung"), str.lower),
        "NAME",
        "The test: wald; lr, for likelihood ratios; kenward-roger; or knapp-hartung. Default: wald.",
        group=Group.GENERAL_MODELS,
    )

    by: str | None = option(
        _DELETED,
        Text("Join several columns with colons, as in 'site:id'."),
        "COL",
        "Each level of a column, or of a combination such as a:b. "
        "Default: the first grouping factor, else the clusters, else rows.",
        group=Group.BY,
        excludes=("rows", "id"),
    )
    rows: bool = switch(_DELETED, "Each row.")
    set: tuple[tuple[Label, ...], ...] = option(
        _DELETED,
        Repeatable(CommaList()),
        "A,B",
        "These levels or rows together.",
        group=Group.UNIONS,
        carried=Carried.SAME_COMMAND,
        excludes=("combinations",),
    )
    combinations: int | None = option(
        _DELETED, WholeNumber(1), "K", "All sets of K levels or rows.", group=Group.UNIONS, carried=Carried.SAME_COMMAND
    )
    id: str | None = option(_DELETED, Text(), "COL", "Name rows by this column instead of by number.")

    params: tuple[str, ...] = option(
        _MEASURED,
        NameList(),
        "A,B",
        "Only these coefficients. A term's name means all of its own.",
        group=Group.TARGET,
        excludes=("contrast",),
    )
    contrast: tuple[str, ...] = option(
        _MEASURED,
        Repeatable(Printed()),
        "EXPR",
        'A linear combination of coefficients, such as "dietB - dietC". Name it as in "B over C = dietB - dietC".',
        group=Group.TARGET,
    )
    compare: str | None = option(
        _MEASURED,
        Text(),
        "COL",
        "Each level of this factor against its first, with other factors averaged equally and numbers at their means.",
        group=Group.TARGET,
        excludes=("params", "contrast"),
    )
    against: str | None = option(
        _MEASURED, Printed(), "LEVEL", "For --compare, the level to compare with.", group=Group.TARGET
    )
    pairs: bool = switch(
        _MEASURED, "For --compare, all pairs of levels, by Tukey's test.", group=Group.TARGET, excludes=("against",)
    )
    marginal: tuple[str, ...] = option(
        _MEASURED,
        CommaList(),
        "A,B",
        "The average marginal effects of these columns, on the response's scale.",
        group=Group.TARGET,
        excludes=("params", "contrast", "compare"),
    )
    at: tuple[str, ...] = option(
        _MEASURED, Settings(), "COL=VALUE", "For --compare, fix another column, as in week=12.", group=Group.TARGET
    )
    type: int | None = option(
        _MEASURED,
        WholeNumber(1, 3),
        "1|2|3",
        "Test each term after those before it (1), after all that do not contain it (2), or after all under sum "
        "coding (3). Default: 2.",
        group=Group.TERMS,
        carried=Carried.SAME_COMMAND,
        excludes=("contrast", "compare", "marginal"),
    )
    exact: bool = switch(
        _MEASURED,
        "Refit everything after each deletion. Otherwise variance parameters are held, "
        "and a generalized model's change is first-order.",
        carried=Carried.SAME_COMMAND,
    )
    alpha: float = option(
        _MEASURED,
        Probability(),
        "P",
        "The level of flags, tests and intervals. Default: 0.05.",
        default=0.05,
        group=Group.ALPHA,
    )
    adjust: str = option(
        _MEASURED,
        Choice(("fwer", "fdr", "none")),
        "HOW",
        "Allow for many tests by fwer, fdr or none. Default: fwer.",
        default="fwer",
        group=Group.ADJUST,
        carried=Carried.SAME_COMMAND,
    )
    seed: int = option(
        _MEASURED, WholeNumber(0), "N", "Seed for anything simulated. The default is fixed, so runs repeat.", default=1
    )
    jobs: int = option(
        _MEASURED,
        WholeNumber(1),
        "N",
        "Worker processes; results do not depend on it. Default: all cores, or 1 in Python.",
        default=1,
        carried=Carried.NEVER,
    )

    format: str | None = option(
        _OUTPUT,
        Choice(FORMATS, str.lower),
        "FORMAT",
        "What standard output gets: table, csv, tsv or json. "
        "Default: table, or nothing if there is -o and no terminal.",
        in_python=False,
    )
    output: tuple[FilePath, ...] = option(
        _OUTPUT,
        Repeatable(File()),
        "FILE",
        "Write the results as .csv, .tsv or .json, the report as .html or .txt, or a paper's table as .md, .tex "
        "or .docx.",
        short="-o",
    )
    top: int | None = option(_OUTPUT, WholeNumber(0), "N", "Only the N most influential sets; 0 shows all.")
    flagged: bool = switch(_OUTPUT, "Only the flagged sets.", group=Group.FLAGS)
    exponentiate: bool = switch(
        _OUTPUT,
        "Give estimates and intervals as odds, rate or hazard ratios. Standard errors stay on the log scale.",
        carried=Carried.ALWAYS,
    )
    sort: bool = switch(_OUTPUT, "Put the most influential sets first in files. Default: the order of the data.")
    show: tuple[str, ...] = option(_OUTPUT, CommaList(), "A,B", "Put these columns of the data last, beside each set.")
    title: str | None = option(_OUTPUT, Text(), "TEXT", "The title of the report and figure, and a table's caption.")
    plot: FilePath | None = option(_OUTPUT, File(), "FILE", "Draw a .png, .svg or .pdf figure. Needs the plot extra.")
    fail_on_flag: bool = switch(
        _OUTPUT, "Write the output, then exit with 3 if any set is flagged.", group=Group.FLAGS, in_python=False
    )
    fail_on_flip: bool = switch(
        _OUTPUT,
        "Write the output, then exit with 3 if a deletion changes a conclusion.",
        group=Group.FLIPS,
        in_python=False,
    )
    quiet: bool = switch(_OUTPUT, "Hide progress and notices, but not warnings.", short="-q")

    sep: str | None = option(_READING, ValueKind(), "CHAR", "The column separator. Default: detected.")
    decimal: str | None = option(_READING, ValueKind(), "CHAR", "The decimal mark. Default: detected.")
    dates: str | None = option(
        _READING, Choice(("dmy", "mdy")), "ORDER", "dmy or mdy, for dates such as 01/02/2024. Default: detected."
    )
    latest_year: tuple[str, ...] = option(
        _READING, Settings(), "COL=YEAR", "The last year that a column's two-digit years can mean, as in born=2005."
    )
    encoding: str | None = option(_READING, Text(), "NAME", "The text encoding. Default: detected.")
    skip: int | None = option(_READING, WholeNumber(0), "N", "Lines to pass over before the header. Default: detected.")
    na: tuple[str, ...] = option(
        _READING, Repeatable(Printed()), "TEXT", "Another spelling of a missing value, such as -99."
    )
    accept: tuple[str, ...] = option(
        _READING,
        Repeatable(Text()),
        "WHAT",
        "Go on with what was refused as a likely slip. The refusal says what to name, such as a column.",
    )
    sheet: str | int | None = option(
        _READING, NameOrNumber(), "NAME", "The sheet of a workbook, or the table in an R or SAS file of several."
    )

    def check(self, given: Collection[str]) -> None:
        """Refuse what a command cannot do with these options together. `given` are those that the user named."""

    @property
    def narrows(self) -> bool:
        """Whether the user has said what to measure, in place of every coefficient."""
        return bool(self.params or self.contrast or self.compare or self.marginal)

    @property
    def deletes(self) -> bool:
        """Whether anything is deleted at all."""
        return True

    @property
    def deleted_groupings(self) -> tuple[str, ...]:
        """What `by` names. A study's sets are the levels of the first."""
        return (self.by,) if self.by else ()

    @property
    def named_sets(self) -> tuple[tuple[Label, ...], ...]:
        """The labels in each set that the user put together."""
        return self.set

    @property
    def pools_rows(self) -> bool:
        """Whether rows with the same covariates are merged before anything is fitted."""
        return False

    @property
    def measures_variances(self) -> bool:
        """Whether `params` and `contrast` name variance parameters."""
        return False

    @property
    def row_noun(self) -> str:
        """What the report calls a row of the fitted data."""
        return "row"

    @property
    def input_files(self) -> dict[str, FilePath]:
        """The files that options name to be read, by option."""
        return {
            name: path
            for name, declared in declared_options(self).items()
            if isinstance(declared.kind, File) and declared.section is not _OUTPUT and (path := getattr(self, name))
        }

    def carried(self, same_command: bool = False) -> dict[str, Any]:
        """The options, other than defaults, that a printed command must repeat to be about the same analysis."""
        wanted = (Carried.ALWAYS, Carried.SAME_COMMAND) if same_command else (Carried.ALWAYS,)
        declared = declared_options(self)
        return {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if each.name in declared and declared[each.name].carried in wanted
            if getattr(self, each.name) != each.default
        }
