"""A command's own report and plot, found in its folder and loaded when first needed."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from cookscale.output.text.document import (
    ReportSection,
)
from cookscale.study.findings import Findings

if TYPE_CHECKING:
    from cookscale.output.plots.canvas import Plot


def _module(findings: Findings, name: str) -> ModuleType:
    return import_module(f"{findings.command.package}{'.plans' * bool(findings.parts)}.{name}")


def report_of(findings: Findings, titled: bool = True) -> list[ReportSection]:
    title = ReportSection(heading=findings.request.title or "")
    return _not_empty([title] * titled + _module(findings, "report").report(findings))


def paper_of(findings: Findings) -> list[ReportSection]:
    """What Markdown, LaTeX and Word take their tables from: the report, unless the command has a `paper` beside it."""
    module = _module(findings, "report")
    return _not_empty(getattr(module, "paper", module.report)(findings))


def _not_empty(sections: Iterable[ReportSection]) -> list[ReportSection]:
    return [section for section in sections if section.blocks or section.heading or section.table]


def figure_of(findings: Findings) -> "Plot":
    from cookscale.output.plots.canvas import house_style

    with house_style():
        return _module(findings, "plot").plot(findings)
