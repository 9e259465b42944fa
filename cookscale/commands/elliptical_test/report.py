"""The report of `elliptical-test`."""

import numpy as np

from cookscale.output.ranking import numbers
from cookscale.output.sections.flags import meaning_of_tests, too_many_flags
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.sections.verdicts import conclusion_lines
from cookscale.output.text.document import (
    Column,
    ReportSection,
    VerdictSection,
)
from cookscale.output.text.numerals import UNDEFINED
from cookscale.study.findings import Findings

_REMEDY = "a transformed response or more terms"


def report(findings: Findings) -> list[ReportSection]:
    listed = Listed(findings)
    columns = [*listed.sizes(), listed.aligned("dm", 3), listed.aligned("dm_star"), *_f_test(listed)]
    if findings.method["adjustment"] != "none":
        columns.append(listed.p_values("p_value", "p"))
    by_chance = findings.request.alpha * len(findings.table)
    verdict = [
        listed.test_verdict("the errors are jointly elliptical"),
        *meaning_of_tests(findings),
        *([] if findings.together else too_many_flags(findings, listed.flagged_count, by_chance, _REMEDY)),
    ]
    return [
        *model_summary(findings),
        listed.section(listed.heading("Outlier test of"), [*columns, listed.adjusted_p()], listed.stars()),
        VerdictSection(verdict, joined=True),
        VerdictSection(conclusion_lines(findings)),
    ]


def _f_test(listed: Listed) -> list[Column]:
    first, second = numbers(listed.rows, "df1"), numbers(listed.rows, "df2")
    if np.isnan(first).all():
        return []
    degrees = [UNDEFINED if np.isnan(a) else f"{a:.0f}, {round(b, 1):.10g}" for a, b in zip(first, second, strict=True)]
    return [listed.aligned("statistic", header="F"), Column("df", degrees)]
