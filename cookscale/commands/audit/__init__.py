"""`audit`: does each result of a model rest on a few rows, subjects or sites?

results     what an audit finds, as plain data
checks/     the claims, the units, and each check of one by the other
sentences   a claim's audit in words
run         the table; `report` and `plot` show it
plans/      several models side by side
appendix    the table for a paper
"""

from dataclasses import dataclass

from cookscale.commands.samples import CHICKS, GESELL, SLEEP
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Group, Section, option
from cookscale.options.kinds import Choice, Repeatable, Text
from cookscale.options.request import Request

FAULTS = ("driven", "rests on one", "errors too small", "borderline")  # the gravest first


def _spaced(verdict: str) -> str:
    return verdict.lower().replace("-", " ").replace("_", " ")


@dataclass(frozen=True)
class AuditRequest(Request):
    by: tuple[str, ...] = option(  # type: ignore[assignment]
        Section.DELETED,
        Repeatable(Text()),
        "COL",
        "Each level of a column, or of a combination such as a:b. Default: each grouping factor and clustering with "
        "four levels or more, else the first absorbed factor, else rows.",
        group=Group.BY,
    )
    fail_on: str | None = option(
        Section.OUTPUT,
        Choice(FAULTS, _spaced),
        "VERDICT",
        'Write the output, then exit with 3 for this verdict or a graver one. From the gravest: driven, "rests on '
        'one", "errors too small", borderline.',
        in_python=False,
    )

    @property
    def deleted_groupings(self) -> tuple[str, ...]:
        return self.by


COMMAND = Command(
    "audit",
    __name__,
    "Start here: say whether each result rests on a few.",
    "For each term, or for what you name, it deletes each subject, site or row in turn, looks for those that stand "
    "apart, checks the standard error, and finds the fewest whose deletion changes the significance. Each result "
    "gets a verdict in sentences that a paper can use: driven, rests on one, errors too small, borderline, holds, "
    "or not significant.",
    [
        Example("Does the slope rest on a few subjects", *SLEEP),
        Example("A result that needs one child", *GESELL),
        Example("A page with the figure, and a gate", *CHICKS, "--fail-on driven --output audit.html"),
    ],
    frozenset({Group.GENERAL_MODELS, Group.BY, Group.TARGET, Group.TERMS, Group.ALPHA}),
    AuditRequest,
    narrowed_help={
        "rows": "Each row, beside any --by.",
        "params": "These coefficients, each by itself. A term's name means all of its own. Default: each term.",
        "exact": "Refit without every set, however long that takes. Otherwise large data are screened.",
        "top": "Only the N gravest lines; 0 shows all.",
        "sort": "Put the gravest verdicts first in files.",
        "show": "Put these columns of the data beside the sets that matter; in the table, for the foremost.",
    },
    takes_plans=True,
)
