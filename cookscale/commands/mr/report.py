"""The report of `mr`."""

from dataclasses import replace

import numpy as np

from cookscale.errors import listing
from cookscale.output.ranking import numbers
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.text.document import (
    Block,
    Column,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
    aside,
)
from cookscale.output.text.numerals import fixed, significant
from cookscale.study.findings import Findings

_MOST_COLUMNS = 12
_TIE = 1 - 1e-8
_MEANING = (
    "mr ignores the response, changes with the covariates' units, and has no cutoff. An alignment "
    "near 1 means that the change follows one axis; aligned_share is that axis's share of cooks_d."
)


def report(findings: Findings) -> list[ReportSection]:
    listed = Listed(findings)
    columns = [
        *listed.sizes(),
        listed.aligned("mr"),
        listed.aligned("cooks_d", 3),
        listed.aligned("change_norm"),
        listed.fixed("alignment", 3),
        listed.fixed("aligned_share", 3),
    ]
    decomposition = _decomposition(listed)
    return [
        *model_summary(findings),
        listed.section(listed.heading("Hold of", " on the coefficients, in their own units"), columns),
        *decomposition,
        VerdictSection([*_leaders(listed), Paragraph(_MEANING)], joined=not decomposition),
    ]


def _leaders(listed: Listed) -> list[Block]:
    table, noun = listed.findings.table, listed.noun
    values = [numbers(table, name) for name in ("mr", "cooks_d")]
    if len(table) < 2 or any(np.isnan(column).all() for column in values):
        return []
    by_mr, by_cook = (table["set"][column >= np.nanmax(column) * _TIE].tolist() for column in values)
    opening = "Where it is defined, mr" if np.isnan(values[0]).any() else "mr"
    cook = f"{noun} {listing(by_cook, 3)}"
    if len(by_mr) == np.count_nonzero(~np.isnan(values[0])) > 1:
        return [Paragraph(f"{opening} is the same for every {noun}. Cook's distance is largest for {cook}.")]
    other = "and so is Cook's distance" if by_mr == by_cook else f"but Cook's distance for {cook}"
    return [Paragraph(f"{opening} is largest for {noun} {listing(by_mr, 3)}, {other}.")]


def _decomposition(listed: Listed) -> list[ReportSection]:
    if "eigenvalues" not in listed.findings.method or not listed.named("change:"):
        return []
    most = listed.findings.room_for(_MOST_COLUMNS)
    sections = {
        "Change in each coefficient: with minus without": [
            listed.aligned(name, 3, term) for name, term in listed.named("change:")[:most]
        ],
        "Cosine of the change with each axis": [
            listed.fixed(name, 3, f"axis {axis}") for name, axis in listed.named("cos:")[:most]
        ],
        "Part of cooks_d along each axis": [
            listed.fixed(name, 4, f"axis {axis}") for name, axis in listed.named("part:")[:most]
        ],
    }
    *tables, last = listed.more_sections(sections)
    if (count := len(listed.named("cos:"))) > most:
        remark = f"These are the first {most} of {count:,} coefficients and axes; JSON has all."
        last = replace(last, blocks=aside(remark))
    return [ResultsSection(heading="Axes: the eigenvectors of the information", table=_axes(listed)), *tables, last]


def _axes(listed: Listed) -> TextTable:
    method, most = listed.findings.method, listed.findings.room_for(_MOST_COLUMNS)
    terms = [term for _, term in listed.named("change:")][:most]
    axes = zip(method["eigenvalues"][:most], method["eigenvectors"], strict=False)
    columns = [
        Column(f"axis {number}", [significant(value), *(fixed(entry, 3) for entry in vector[: len(terms)])])
        for number, (value, vector) in enumerate(axes, start=1)
    ]
    return TextTable([Column("", ["eigenvalue", *terms], words=True), *columns])
