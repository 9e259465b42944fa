"""`overturn`: the smallest set of rows or levels whose deletion overturns a result."""

from collections.abc import Collection
from dataclasses import dataclass

from cookscale.commands.overturn.amounts import Amount, CountOrPercentage
from cookscale.commands.samples import CHICKS, GESELL, HALD
from cookscale.errors import UsageError
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Carried, Group, Section, option, switch
from cookscale.options.kinds import Choice, Repeatable
from cookscale.options.request import Request

GOALS = ("significance", "sign", "reverse")


@dataclass(frozen=True)
class OverturnRequest(Request):
    goal: tuple[str, ...] = option(
        Section.MEASURED,
        Repeatable(Choice(GOALS)),
        "GOAL",
        "significance (lost, or gained with the same sign), sign, or reverse (significant with the other sign). "
        "Default: all three.",
        carried=Carried.SAME_COMMAND,
    )
    most: Amount | None = option(
        Section.DELETED,
        CountOrPercentage(),
        "N",
        "Give up past this many levels or rows, or past a share such as 5%. Default: 10%, or 10 if that is more.",
        carried=Carried.SAME_COMMAND,
    )
    fail_below: Amount | None = option(
        Section.OUTPUT,
        CountOrPercentage(),
        "N",
        "Write the output, then exit with 3 if fewer than this many, or than a share such as 1%, overturn anything.",
        in_python=False,
    )
    joint: bool = switch(
        Section.MEASURED,
        "Change the significance of each term's test, in place of the coefficients'.",
        carried=Carried.SAME_COMMAND,
        excludes=("exponentiate",),
    )

    def check(self, given: Collection[str]) -> None:
        if self.type and not self.joint:
            raise UsageError("--type chooses the tests of terms, so overturn takes it only with --joint.")
        if self.joint and (others := [goal for goal in self.goal if goal != "significance"]):
            raise UsageError(f"A joint test has no sign, so --joint cannot go with --goal {others[0]}.")

    @property
    def goals(self) -> tuple[str, ...]:
        return tuple(goal for goal in GOALS if goal in self.goal) or GOALS


COMMAND = Command(
    "overturn",
    __name__,
    "Find the fewest rows or levels whose deletion overturns a result.",
    "For each coefficient but the intercept, it searches for the smallest set without which the significance or "
    "the sign changes, and confirms that set by refitting every parameter. The lower bound is proved: no smaller "
    "set does it. A weak effect is easily overturned in any data, so typical_size says how many it would take in "
    "data from the fitted model. A small size is no reason to delete anything.",
    [
        Example("How many children the slope rests on", *GESELL),
        Example("Up to half of the chicks, in a mixed model", *CHICKS, "--goal significance --most 50%"),
        Example("The sign of one coefficient", *HALD, "--params x1 --goal sign"),
    ],
    frozenset({Group.GENERAL_MODELS, Group.BY, Group.TARGET, Group.TERMS, Group.ALPHA}),
    OverturnRequest,
    narrowed_help={
        "by": "Delete levels of this column, or of a combination such as a:b. "
        "Default: the first grouping factor, else the clusters, else rows.",
        "rows": "Delete rows.",
        "exact": "Every answer here is refitted anyway.",
        "sort": "Put the smallest sets first.",
        "top": "Only the N smallest sets; 0 shows all.",
    },
)
