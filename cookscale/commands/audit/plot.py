"""For each claim, by its gravest unit: the estimate without each set, and a picture of why."""

from cookscale.commands.audit.figure.panels import ClaimPanels
from cookscale.commands.audit.report import listed_claims
from cookscale.output.plots.canvas import Plot, new_plot, settle, title_of
from cookscale.output.ranking import first_few
from cookscale.study.findings import Findings

_MOST_CLAIMS = 12  # unless --top says otherwise
_ROW, _TITLE = 2.9, 0.3  # inches


def plot(findings: Findings) -> Plot:
    return figure_with([ClaimPanels(lines[0], findings) for lines in listed_claims(findings)], findings)


def figure_with(every: list[ClaimPanels], findings: Findings) -> Plot:
    """A row for each, in their order; if they are many, for the gravest."""
    most = _MOST_CLAIMS if findings.request.top is None else len(every)
    panels, shown = first_few(every, most, lambda own: own.line.verdict.rank), set()
    remark = f" (the {len(panels)} gravest of {len(every):,} results)" * (len(panels) < len(every))
    figure = new_plot(_TITLE + _ROW * len(panels), title_of(findings, remark))
    for own, (left, right) in zip(panels, figure.subplots(len(panels), 2, squeeze=False), strict=True):
        if is_repeated := id(own.line.why) in shown:
            right.remove()
        shown.add(id(own.line.why))
        own.draw(left, None if is_repeated else right)
    settle(figure)
    for own in panels:
        own.label()
    return figure
