"""The figure of `cd`."""

from cookscale.output.plots.canvas import Plot
from cookscale.output.plots.panels import Panels, spread
from cookscale.output.ranking import ranked_values
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings


def plot(findings: Findings) -> Plot:
    panels = Panels(findings, 1, 2, height=3.5)
    distance, perturbation = ranked_values(findings) / findings.details, panels.column("perturbation")
    name = "cooks_d" if findings.ranked is None else "cooks_d, refitted"
    first = panels.by_position(0, "Cook's distance", name, distance)
    second = panels.titled(1, "Distance against perturbation", "perturbation", name)
    panels.scatter(second, perturbation, distance)
    spread(second, "x", perturbation)
    cutoffs = findings.method["cutoffs"]
    for axes in (first, second):
        spread(axes, "y", distance)
        if cutoffs["cooks_d"] is not None:
            panels.guide(axes, cutoffs["cooks_d"])
    rule = "the cutoff" if cutoffs["rule"] == "given" else "the rule of thumb"
    value = "" if cutoffs["cooks_d"] is None else f", {significant(cutoffs['cooks_d'], 3)}"
    return panels.finish(f"{panels.flag_count()} (above {rule}{value})")
