"""What deletions do to the strength of the instruments."""

import numpy as np

from cookscale.output.ranking import numbers
from cookscale.output.sections.unit_names import named_sets
from cookscale.output.text.document import Paragraph
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings
from cookscale.study.reporting.first_stage import WEAK


def first_stage_lines(findings: Findings) -> list[Paragraph]:
    """For a table of sets. Empty without instruments."""
    tests = findings.model["first_stage"]
    with_all = [test["statistic"] for test in tests if test["statistic"] is not None]
    if not with_all or "first_stage_f_without" not in findings.table:
        return []
    rows = findings.table.drop_duplicates("set").dropna(subset="first_stage_f_without")
    rows = rows.sort_values("first_stage_f_without", kind="stable")
    if not len(values := numbers(rows, "first_stage_f_without")):
        return []
    name, full = "least first-stage F" if len(tests) > 1 else "first-stage F", significant(min(with_all), 3)
    least, labels, weak_count = significant(values[0], 3), rows["set"].tolist(), np.count_nonzero(values < WEAK)
    if findings.together:
        text = f"The {name} goes from {full} to {least}."
    else:
        weakest = named_sets(findings, labels[:1])
        text = f"The {name} is {full} with all rows, and at its lowest {least}, without {weakest}."
    if weak_count:
        where = "That is" if weak_count == 1 else f"Without {named_sets(findings, labels[:weak_count], 'or')} it is"
        text += f" {where} under {WEAK}, so the instruments are then weak, and the tests cannot be trusted."
    return [Paragraph(text)]
