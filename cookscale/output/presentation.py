"""A command's own report and plot, found in its folder and loaded when first needed."""

from importlib import import_module
from typing import TYPE_CHECKING

from cookscale.output.sections.shown import with_shown_columns
from cookscale.output.text.document import Block, Gap, Heading
from cookscale.study.findings import Findings

if TYPE_CHECKING:
    from cookscale.output.plots.canvas import Plot


def report_of(findings: Findings) -> list[Block]:
    blocks = with_shown_columns(import_module(f"{findings.command.package}.report").report(findings), findings)
    return [Heading(findings.request.title), Gap(), *blocks] if findings.request.title else blocks


def paper_of(findings: Findings) -> list[Block]:
    """What Markdown and LaTeX take their tables from: the report, unless the command has a `paper` beside it."""
    module = import_module(f"{findings.command.package}.report")
    return with_shown_columns(getattr(module, "paper", module.report)(findings), findings)


def figure_of(findings: Findings) -> "Plot":
    from cookscale.output.plots.canvas import house_style

    with house_style():
        return import_module(f"{findings.command.package}.plot").plot(findings)
