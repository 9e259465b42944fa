"""What a report shows of `--variances`."""

from cookscale.output.ranking import marked, ranking
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.sections.sets import Listed
from cookscale.output.text.document import Block, Column
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import FollowUp

_MOST_IN_A_COMMAND = 20


def furthest_moved(listed: Listed) -> list[Column]:
    """The parameter that each set moves furthest, and which way the set pulls it."""
    if not listed.findings.method["variances"]:
        return []
    pairs = zip(listed.rows["parameter"], listed.rows["change_in_se"], strict=True)
    cells = [f"{'raises' if change < 0 else 'lowers'} {name}" if name else "" for name, change in pairs]
    return [Column("most of all it", cells, words=True)]


def variances_without_flags(findings: Findings) -> list[Block]:
    """The command that shows the variances with and without the flagged sets."""
    order = ranking(findings)
    flagged = order[marked(findings.table)[order]]
    if not findings.method["variances"] or findings.together or not 0 < len(flagged) <= _MOST_IN_A_COMMAND:
        return []
    options = findings.request.carried() | {"drop": tuple(findings.table["set"].iloc[flagged].tolist())}
    lead = f"To see the variances without {'it' if len(flagged) == 1 else 'them'}"
    return follow_up(findings, lead, FollowUp("fit", findings.formula, options))
