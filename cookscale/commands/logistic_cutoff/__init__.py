"""`logistic-cutoff`: Martín and Pardo's cutoffs."""

from dataclasses import dataclass

from cookscale.commands.samples import FINNEY
from cookscale.options.command import Command, Example, OnlyModel
from cookscale.options.declaration import Carried, Group, Section, switch
from cookscale.options.request import Request


@dataclass(frozen=True)
class LogisticRequest(Request):
    collapse: bool = switch(
        Section.DELETED, "First pool the rows that have the same covariates.", carried=Carried.SAME_COMMAND
    )

    @property
    def pools_rows(self) -> bool:
        return self.collapse

    @property
    def row_noun(self) -> str:
        return "pattern" if self.collapse else "row"


COMMAND = Command(
    "logistic-cutoff",
    __name__,
    "Check the rows of a logistic regression against distribution-based cutoffs.",
    "Martín and Pardo's cutoffs for Cook's distance, the standardized residual and the leverage. Each "
    "row is judged alone, so a right model has some flags too; the report says how many to expect. The "
    "cutoffs assume many trials in each row.",
    [
        Example("Finney's vasoconstriction data", *FINNEY),
        Example("The flagged rows, as JSON", *FINNEY, "--flagged --format json"),
    ],
    frozenset({Group.ALPHA, Group.FLAGS, Group.FLIPS}),
    LogisticRequest,
    ranked_by="cd",
    only_model=OnlyModel("binomial", "logit"),
    narrowed_help={"exact": "Deletions here are always exact."},
)
