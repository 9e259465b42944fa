"""The audit's figure, with a row for each claim of each model."""

from cookscale.commands.audit.figure.panels import ClaimPanels
from cookscale.commands.audit.plans.run import listed_parts
from cookscale.commands.audit.plot import figure_with
from cookscale.output.plots.canvas import Plot
from cookscale.study.findings import Findings


def plot(findings: Findings) -> Plot:
    panels = [
        ClaimPanels(lines[0], part.findings, f"{part.title}, ")
        for part in listed_parts(findings)
        if part.findings
        for lines in part.findings.details.by_claim()
    ]
    return figure_with(panels, findings)
