"""`cd`: Cook's distance, unscaled."""

from dataclasses import dataclass

from cookscale.commands.samples import GESELL, SLEEP
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Carried, Group, Section, option, switch
from cookscale.options.kinds import NotNegative
from cookscale.options.variances import MeasuringRequest


@dataclass(frozen=True)
class CdRequest(MeasuringRequest):
    cutoff: float | None = option(
        Section.MEASURED,
        NotNegative(),
        "X",
        "Flag a refitted cooks_d above X. Default: the rule of thumb 4K/G, for K deleted of G levels or rows.",
        carried=Carried.SAME_COMMAND,
    )
    full: bool = switch(
        Section.MEASURED,
        "Add leverage, studentized residuals, DFFITS, COVRATIO, DFBETAS and flips.",
        carried=Carried.SAME_COMMAND,
        excludes=("variances",),
    )


COMMAND = Command(
    "cd",
    __name__,
    "Measure how far deleting each set moves the estimates.",
    "Cook's distance for rows, groups or any sets. cd is the squared move in the metric of the "
    "coefficients' information; cooks_d is cd over the number of coefficients, the scale of R and SAS. "
    "Where cd is a short cut, cd_refit is the distance from a real refit, which ranks and flags the sets. "
    "The default cutoff is a rule of thumb that clean data pass routinely; cscd has a test.",
    [
        Example("Each row, with the classical measures", *GESELL, "--full"),
        Example("Pairs of rows, which can hide each other", *GESELL, "--combinations 2"),
        Example("Each subject, refitting the variances too", *SLEEP, "--exact"),
    ],
    frozenset({Group.GENERAL_MODELS, Group.BY, Group.UNIONS, Group.TARGET, Group.ALPHA, Group.FLAGS, Group.FLIPS}),
    CdRequest,
    ranked_by="cd",
    narrowed_help={"alpha": "The level of significance, for flips and the closing lines. Default: 0.05."},
)
