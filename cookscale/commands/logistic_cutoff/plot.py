"""The figure of `logistic-cutoff`."""

import numpy as np

from cookscale.output.plots.canvas import Plot
from cookscale.output.plots.panels import Panels, spread
from cookscale.output.ranking import marked
from cookscale.output.text.numerals import percent, significant
from cookscale.study.findings import Findings


def plot(findings: Findings) -> Plot:
    panels = Panels(findings, 3, 1, height=6.6)
    table, cutoffs = findings.table, findings.method["cutoffs"]

    axes = panels.by_position(0, "Influence", "Cook's distance, cd", distance := panels.column("cd"))
    spread(axes, "y", distance)
    panels.guide(axes, cutoffs["cd"], significant(cutoffs["cd"], 3))
    if np.nanmax(distance, initial=0) > cutoffs["cd_median_rule"] / 2:  # else it would flatten the points
        panels.guide(axes, cutoffs["cd_median_rule"], f"{significant(cutoffs['cd_median_rule'], 3)}\nold rule", ":")

    residual = panels.column("std_resid")
    axes = panels.by_position(1, "Outliers", "standardized residual", residual, marked(table, "outlier"))
    for limit in np.sqrt(cutoffs["std_resid_squared"]) * np.array([-1, 1]):
        panels.guide(axes, limit, significant(limit, 3).replace("-", "\N{MINUS SIGN}"))

    axes = panels.by_position(
        2, "Leverage", "nu = h / (1 − h)", nu := panels.column("nu"), marked(table, "high_leverage")
    )
    spread(axes, "y", nu)
    panels.guide(axes, cutoffs["nu"], significant(cutoffs["nu"], 3))
    return panels.finish(f"beyond the panel's dashed cutoff, at {percent(findings.method['alpha'])}")
