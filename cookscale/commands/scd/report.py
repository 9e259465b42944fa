"""The report of `scd`."""

from cookscale.commands.cscd.report import scaled_report
from cookscale.output.text.document import (
    ReportSection,
)
from cookscale.study.findings import Findings


def report(findings: Findings) -> list[ReportSection]:
    return scaled_report(findings, ", against that of any row" if findings.each_row else ", given its size")
