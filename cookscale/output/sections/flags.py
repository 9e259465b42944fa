"""What a report says of its flags, between the table and the verdicts."""

from cookscale.errors import listing
from cookscale.output.ranking import marked, ranking
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.text.document import (
    Block,
    Paragraph,
)
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import FollowUp

_FEWEST_THAT_ARE_MANY = 5
_MOST_IN_A_COMMAND = 20


def meaning_of_tests(findings: Findings) -> list[Block]:
    """For a report whose flags come from a test."""
    untested = marked(findings.table) & findings.table["p_value"].isna().to_numpy()
    said: list[Block] = [Paragraph(text) for text in findings.cautions]
    if untested.any():
        labels = listing(findings.table["set"][untested].tolist())
        advice = " --params can leave that coefficient out." if "params" in findings.command.options else ""
        said.insert(0, Paragraph(f"A flag on {labels} is no test result: it marks a lost estimate.{advice}"))
    if findings.together and marked(findings.table).sum() - untested.sum() >= _FEWEST_THAT_ARE_MANY:
        overlap = f"One unusual {findings.unit} gets most sets that hold it flagged: look for shared members."
        said.append(Paragraph(overlap))
    return said


def too_many_flags(findings: Findings, count: int, expected: float, remedy: str) -> list[Block]:
    """For a command without the check of the model: a hint where the flags far outnumber those expected."""
    if count < _FEWEST_THAT_ARE_MANY or count <= max(1.5 * expected, expected + 3 * expected**0.5):
        return []
    return [Paragraph(f"So many flags point at the model: try {remedy}. cscd checks the model, and looks for a mend.")]


def variances_without_flags(findings: Findings) -> list[Block]:
    """The command that shows the variances with and without the flagged sets."""
    order = ranking(findings)
    flagged = order[marked(findings.table)[order]]
    if not findings.method["variances"] or findings.together or not 0 < len(flagged) <= _MOST_IN_A_COMMAND:
        return []
    options = findings.request.carried() | {"drop": tuple(findings.table["set"].iloc[flagged].tolist())}
    lead = f"To see the variances without {'it' if len(flagged) == 1 else 'them'}"
    return follow_up(findings, lead, FollowUp("fit", findings.formula, options))
