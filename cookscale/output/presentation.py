"""A command's own report and plot, found in its folder and loaded when first needed."""

from importlib import import_module
from typing import TYPE_CHECKING

from cookscale.output.text.document import Block
from cookscale.study.findings import Findings

if TYPE_CHECKING:
    from cookscale.output.plots.canvas import Plot


def report_of(findings: Findings) -> list[Block]:
    return import_module(f"{findings.command.package}.report").report(findings)


def figure_of(findings: Findings) -> "Plot":
    from cookscale.output.plots.canvas import house_style

    with house_style():
        return import_module(f"{findings.command.package}.plot").plot(findings)
