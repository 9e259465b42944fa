"""The figure of each command. Only this package imports matplotlib, and it never imports pyplot."""

from collections.abc import Callable

from cookscale.report.findings import Findings
from cookscale.report.plots.canvas import Plot, house_style
from cookscale.report.plots.diagnostics import cd_plot, elliptical_plot, logistic_plot, mr_plot
from cookscale.report.plots.forest import fit_plot
from cookscale.report.plots.scaled import scaled_plot

_PLOTS: dict[str, Callable[[Findings], Plot]] = {
    "cscd": scaled_plot,
    "scd": scaled_plot,
    "cd": cd_plot,
    "mr": mr_plot,
    "logistic-cutoff": logistic_plot,
    "elliptical-test": elliptical_plot,
    "fit": fit_plot,
}


def figure(findings: Findings) -> Plot:
    with house_style():
        return _PLOTS[findings.command](findings)


def image(findings: Findings, form: str) -> bytes:
    return figure(findings).image(form)
