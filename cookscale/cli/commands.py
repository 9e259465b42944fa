"""The commands: what each answers, with examples."""

import click

from cookscale import __version__
from cookscale.cli.layout import Analysis, Tool

_CHICKS = '"weight ~ age + (1|id)" sample_data/chicks.csv'
_SLEEP = '"Reaction ~ Days + (Days|Subject)" \\\n  sample_data/sleepstudy.csv'
_GESELL = '"score ~ age" sample_data/gesell.csv'
_HALD = '"y ~ ." sample_data/hald.csv'
_FINNEY = '"constricted ~ log(volume) + log(rate)" \\\n  sample_data/finney.csv'
_HERDS = '"cbind(incidence, size - incidence) ~ period + (1|herd)" \\\n  sample_data/cbpp.csv'

_COMMANDS = [
    Analysis(
        "cscd",
        "Find the sets with more influence than their size and covariates explain. Start here.",
        "A large group moves the estimates more than a small one even when nothing is wrong with it. "
        "The conditionally scaled Cook's distance (Zhu, Ibrahim and Cho) compares each set's distance with "
        "what the model predicts for that very set: cscd1 in standard deviations above the mean, and cscd2 "
        "in median absolute deviations above the median. A set is flagged if its adjusted p-value is at "
        "most --alpha.",
        [
            ("Which chicks drive the growth curve", f"cookscale cscd {_CHICKS}"),
            (
                "Influence on the slope alone, as CSV",
                f"cookscale cscd {_CHICKS} \\\n  --params age --format csv",
            ),
            ("Herds in a binomial mixed model", f"cookscale cscd {_HERDS} --family binomial"),
        ],
    ),
    Analysis(
        "scd",
        "Find the sets with more influence than their size explains.",
        "The scaled Cook's distance (Zhu, Ibrahim and Cho) compares each set's distance with that of any set "
        "of the same size. Unlike in cscd, a set can stand out for its covariates as well as for its "
        "responses.",
        [
            ("Chicks, allowing for how often each was weighed", f"cookscale scd {_CHICKS}"),
            ("The three rows that stand out most", f"cookscale scd {_GESELL} --top 3"),
        ],
    ),
    Analysis(
        "cd",
        "Measure how far deleting each set moves the estimates.",
        "Cook's distance for rows, groups or any sets. cd is the squared move in the metric of the "
        "coefficients' information; cooks_d is cd over the number of coefficients, the scale of R and SAS. "
        "The default cutoff is a rule of thumb that clean data pass routinely; cscd has a test.",
        [
            ("Each row, with the classical measures", f"cookscale cd {_GESELL} --full"),
            ("Pairs of rows, which can hide each other", f"cookscale cd {_GESELL} --combinations 2"),
            ("Each subject, refitting the variances too", f"cookscale cd {_SLEEP} --exact"),
        ],
    ),
    Analysis(
        "mr",
        "Rank the sets by their hold on the coefficients, in the coefficients' own units.",
        "Kim's measure is the variance that deleting a set adds to the estimates, summed over the "
        "coefficients and divided by the dispersion. It ignores the response, changes with the units of the "
        "covariates, and has no cutoff. The report also shows how closely each deletion's change follows "
        "one eigenvector of the information, which is what Cook's distance can hide.",
        [
            ("Hald's cement data", f"cookscale mr {_HALD}"),
            ("Cook's distance split by axis", f"cookscale mr {_HALD} --decompose"),
        ],
    ),
    Analysis(
        "logistic-cutoff",
        "Check the rows of a logistic regression against distribution-based cutoffs.",
        "Martín and Pardo's cutoffs for Cook's distance, the standardized residual and the leverage. Each "
        "row is judged alone, so a right model has some flags too; the report says how many to expect. The "
        "cutoffs assume many trials in each row.",
        [
            ("Finney's vasoconstriction data", f"cookscale logistic-cutoff {_FINNEY}"),
            ("The flagged rows, as JSON", f"cookscale logistic-cutoff {_FINNEY} --flagged --format json"),
        ],
    ),
    Analysis(
        "elliptical-test",
        "Test whether a row or set is an outlier, with one response or several.",
        "Díaz-García and González-Farías's test for linear models. It is exact if the errors are normal, or "
        "jointly elliptical over the whole sample; independent heavy-tailed errors are not. A set that was "
        "picked by looking at the data needs the adjustment of --combinations. Write several responses as "
        "cbind(a, b).",
        [
            ("Each child of the Gesell study", f"cookscale elliptical-test {_GESELL}"),
            ("Every pair of them", f"cookscale elliptical-test {_GESELL} \\\n  --combinations 2"),
        ],
    ),
    Analysis(
        "fit",
        "Show the fit, and how it changes without some sets.",
        "Estimates, tests and intervals, with Satterthwaite's degrees of freedom in a linear mixed model. "
        "With --drop, the fit without those sets stands beside it; with --by or --rows, the fit without "
        "each in turn. Every deletion is a full refit, and changes of sign or significance are marked.",
        [
            ("The model", f"cookscale fit {_CHICKS}"),
            ("With and without two chicks", f"cookscale fit {_CHICKS} --drop 35,21"),
            ("The slope without each subject", f"cookscale fit {_SLEEP} --by Subject --params Days"),
        ],
    ),
]

cookscale = Tool(
    "cookscale",
    commands=_COMMANDS,
    help="Find the rows, subjects or sites that drive a regression's results.\n\n"
    "cookscale fits linear, generalized linear and mixed models from an R formula, and measures what "
    "deleting each set of rows would change. A set is a level of the first grouping factor, or a row if "
    "there is none, unless you choose otherwise.",
    examples=[
        ("Which chicks drive the growth curve", f"cookscale cscd {_CHICKS}"),
        ("What changes without two of them", f"cookscale fit {_CHICKS} --drop 35,21"),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
click.version_option(__version__, message="%(prog)s %(version)s")(cookscale)
