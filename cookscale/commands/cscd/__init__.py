"""`cscd`: Cook's distance against its law for that very set."""

from dataclasses import dataclass
from typing import Any

from cookscale.commands.samples import CHICKS, HERDS, SLEEP
from cookscale.limits import DRAWS
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Carried, Group, Section, option
from cookscale.options.kinds import Choice, CommaList, WholeNumber
from cookscale.options.variances import MeasuringRequest


@dataclass(frozen=True)
class ScaledRequest(MeasuringRequest):
    null: str | None = option(
        Section.MEASURED,
        Choice(("analytic", "bootstrap", "outcomes")),
        "HOW",
        "analytic, bootstrap or outcomes. Default: analytic for one Gaussian response, unless --exact has to refit or "
        "--variances is given; outcomes for single binomial or Poisson rows in large data; else bootstrap.",
        carried=Carried.SAME_COMMAND,
    )
    draws: int | None = option(
        Section.MEASURED,
        WholeNumber(19, DRAWS),
        "N",
        "Bootstrap draws. Default: 2000, or 200 with --exact.",
        carried=Carried.SAME_COMMAND,
    )

    def carried(self, same_command: bool = False) -> dict[str, Any]:
        """The same command is printed for another model, and only the bootstrap suits them all."""
        options = super().carried(same_command)
        return {name: value for name, value in options.items() if name != "null" or value == "bootstrap"}


@dataclass(frozen=True)
class ConditionalRequest(ScaledRequest):
    given: tuple[str, ...] = option(
        Section.MEASURED,
        CommaList(),
        "A,B",
        "Allow only for these covariates, so that odd values of the others count as influence. Default: all.",
        default=(),
        carried=Carried.SAME_COMMAND,
        excludes=("variances",),
        empty_is_error=True,
    )

    def carried(self, same_command: bool = False) -> dict[str, Any]:
        """With random effects added, --given is sure to run only in a linear model without --exact."""
        options = super().carried(same_command)
        if self.exact or self.family not in (None, "gaussian") or self.link not in (None, "identity"):
            options.pop("given", None)
        return options


COMMAND = Command(
    "cscd",
    __name__,
    "Find the sets with more influence than their size and covariates explain.",
    "A large group moves the estimates more than a small one even when nothing is wrong with it. "
    "The conditionally scaled Cook's distance (Zhu, Ibrahim and Cho) compares each set's distance with "
    "what the model predicts for that very set: cscd1 in standard deviations above the mean, and cscd2 "
    "in median absolute deviations above the median. A set is flagged if its adjusted p-value is at "
    "most --alpha.",
    [
        Example("Which chicks drive the growth curve", *CHICKS),
        Example("Influence on the slope alone, as CSV", *CHICKS, "--params age --format csv"),
        Example("Influence on the variances instead of the coefficients", *SLEEP, "--variances"),
        Example("Herds in a binomial mixed model", *HERDS, "--family binomial"),
    ],
    frozenset(
        {
            Group.GENERAL_MODELS,
            Group.BY,
            Group.UNIONS,
            Group.TARGET,
            Group.ALPHA,
            Group.ADJUST,
            Group.FLAGS,
            Group.FLIPS,
        }
    ),
    ConditionalRequest,
    ranked_by="cscd1",
    narrowed_help={
        "flagged": "Only the sets that are flagged or stand apart.",
        "fail_on_flag": "Write the output, then exit with 3 if any set is flagged or stands apart.",
    },
)
