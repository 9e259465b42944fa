"""What each command's report says: what was fitted, what stands out, and what that means."""

from collections.abc import Callable

from cookscale.report.compose.cd import cd_report
from cookscale.report.compose.elliptical import elliptical_report
from cookscale.report.compose.fit import fit_report
from cookscale.report.compose.logistic import logistic_report
from cookscale.report.compose.mr import mr_report
from cookscale.report.compose.scaled import scaled_report
from cookscale.report.document import Block
from cookscale.report.findings import Findings

_REPORTS: dict[str, Callable[[Findings], list[Block]]] = {
    "cscd": scaled_report,
    "scd": scaled_report,
    "cd": cd_report,
    "mr": mr_report,
    "logistic-cutoff": logistic_report,
    "elliptical-test": elliptical_report,
    "fit": fit_report,
}


def compose(findings: Findings) -> list[Block]:
    return _REPORTS[findings.command](findings)
