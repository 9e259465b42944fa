"""The report of `elliptical-test`."""

import numpy as np

from cookscale.output.ranking import numbers
from cookscale.output.sections.meaning import meaning_of_tests
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.text.document import Block, Column
from cookscale.output.text.numerals import UNDEFINED
from cookscale.study.findings import Findings


def report(findings: Findings) -> list[Block]:
    listed = Listed(findings)
    columns = [*listed.sizes(), listed.aligned("dm", 3), listed.aligned("dm_star"), *_f_test(listed)]
    if findings.method["adjustment"] != "none":
        columns.append(listed.p_values("p_value", "p"))
    return [
        *model_summary(findings),
        listed.heading("Outlier test of"),
        *listed.table([*columns, listed.adjusted_p()], listed.stars()),
        listed.test_verdict("the errors are jointly elliptical"),
        *meaning_of_tests(findings),
    ]


def _f_test(listed: Listed) -> list[Column]:
    first, second = numbers(listed.rows, "df1"), numbers(listed.rows, "df2")
    if np.isnan(first).all():
        return []
    degrees = [UNDEFINED if np.isnan(a) else f"{a:.0f}, {round(b, 1):.10g}" for a, b in zip(first, second, strict=True)]
    return [listed.aligned("statistic", header="F"), Column("df", degrees)]
