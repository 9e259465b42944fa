"""For each claim, by its gravest unit: the estimate without each set, and a picture of why."""

from cookscale.commands.audit.figure.panels import ClaimPanels
from cookscale.commands.audit.report import listed_claims
from cookscale.output.plots.canvas import Plot, new_plot, settle, title_of
from cookscale.study.findings import Findings

_MOST_CLAIMS = 12  # unless --top says otherwise
_ROW, _TITLE = 2.9, 0.3  # inches


def plot(findings: Findings) -> Plot:
    lines = [lines[0] for lines in listed_claims(findings)]
    drawn = lines[:_MOST_CLAIMS] if findings.request.top is None else lines
    remark = f" (the {len(drawn)} gravest of {len(lines):,} results)" * (len(drawn) < len(lines))
    figure = new_plot(_TITLE + _ROW * len(drawn), title_of(findings, remark))
    panels, shown = [ClaimPanels(line, findings) for line in drawn], set()
    for own, (left, right) in zip(panels, figure.subplots(len(drawn), 2, squeeze=False), strict=True):
        if is_repeated := id(own.line.why) in shown:
            right.remove()
        shown.add(id(own.line.why))
        own.draw(left, None if is_repeated else right)
    settle(figure)
    for own in panels:
        own.label()
    return figure
