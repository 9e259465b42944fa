"""The report of `outliers`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cookscale.errors import counted, listing
from cookscale.output.ranking import first_few, marked, numbers, shown_positions
from cookscale.output.sections.estimates import EstimateColumns, changes_sign, is_intercept
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.sections.standard_errors import model_lines
from cookscale.output.sections.verdicts import conclusion_lines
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
from cookscale.output.text.numerals import UNDEFINED, fixed, percent, significant
from cookscale.study.findings import Findings

_MOST_TERMS = 12
_MANY_SETS, _MANY_OF_ALL = 5, 0.1  # together, these suggest a cause in common
_MANY_IN_ANY_DATA = 30
_FEW_SETS = 12
_NEAR_THE_CUTOFF = 1.5  # times it
_NOTABLE_CHANGE = 0.1  # of a variance parameter


def report(findings: Findings) -> list[ReportSection]:
    listed = Listed(findings)
    cutoffs = findings.details.cutoff[shown_positions(findings)]
    columns = [
        *listed.sizes(),
        listed.fixed("statistic", 1),
        Column("cutoff", [fixed(value, 1) for value in cutoffs.tolist()]),
        listed.adjusted_p(),
        listed.fixed("change_in_se", 2, "change"),
        Column("in", [term if isinstance(term, str) else UNDEFINED for term in listed.rows["term"]], words=True),
    ]
    legend = (
        "The statistic is in standard deviations of the others. The change is that from deleting it alone, "
        "in standard errors."
    )
    sets, count = listed.section(_heading(findings, listed), columns, listed.stars(), legend), listed.flagged_count
    # Where some stand apart the verdict is on them, and the advice goes with their tables.
    advice = ResultsSection if count else VerdictSection
    singly = f"Deleting one {findings.noun} at a time from all the data" if count else ""
    return [
        *model_summary(findings),
        replace(sets, blocks=[*sets.blocks, *_not_searched(findings)]),
        VerdictSection([_verdict(findings, listed)], joined=True),
        *_with_and_without(findings, count),
        advice(_next_steps(findings, listed)),
        advice(model_lines(findings)),
        VerdictSection(conclusion_lines(findings), singly),
    ]


def _heading(findings: Findings, listed: Listed) -> str:
    if findings.method["measured"]:
        return listed.heading("Influence of", ", against that of the others")
    return listed.heading("How far", " stands from the others")


def _verdict(findings: Findings, listed: Listed) -> Paragraph:
    count, level = listed.flagged_count, percent(findings.method["alpha"])
    found = f"{f'{count:,}' if count else 'None'} of {len(findings.table):,} stand{'s' * (count <= 1)} apart"
    found += " in a search that was cut short" * findings.details.is_screen
    return listed.verdict(f"{found} (a {level} chance of naming any if all are alike).")


def _not_searched(findings: Findings) -> list[Block]:
    terms = findings.method["not_searched"]
    binary = [term for term in terms if term.startswith("zero:") and findings.table["size"].max() == 1]
    others = [term for term in terms if term not in binary]
    reasons = {
        "a single row says only whether it is zero": binary,
        f"{'it' if len(others) == 1 else 'each'} rests on one {findings.noun} or on too few": others,
    }
    return [
        Paragraph(f"Not searched: {listing(own, 3)}, since {why}.", aside=True) for why, own in reasons.items() if own
    ]


def _with_and_without(findings: Findings, count: int) -> list[ReportSection]:
    if not (rows := findings.method["without_apart"]):
        return []
    most = findings.room_for(_MOST_TERMS)
    shown = first_few(rows, most, lambda row: (not _flips(findings, row), row["estimate_without"] is None))
    columns = EstimateColumns(pd.DataFrame(shown), findings).side_by_side()
    them = "it" if count == 1 else f"the {count:,} that stand apart"
    marks = ["!" * _flips(findings, row) for row in shown]
    more = aside(f"JSON has {counted(len(rows) - len(shown), 'more coefficient')}.") if len(rows) > len(shown) else []
    blocks = [*more, *_variances(findings), _effect(findings, rows, "it" if count == 1 else "them")]
    return [ResultsSection(blocks, f"With and without {them}", TextTable(columns, marks))]


def _is_judged(findings: Findings, row: dict[str, Any]) -> bool:
    """Nobody's conclusion rests on the intercept, unless it is asked for or all there is."""
    if findings.method["measured"] or not is_intercept(row["term"]):
        return True
    return all(is_intercept(other["term"]) for other in findings.model["coefficients"])


def _flips(findings: Findings, row: dict[str, Any]) -> bool:
    """A change of significance, or of a significant sign."""
    if row["p_value"] is None or row["p_value_without"] is None or not _is_judged(findings, row):
        return False
    alpha = findings.method["alpha"]
    before, after = row["p_value"] <= alpha, row["p_value_without"] <= alpha
    null = findings.null_of(row["term"])
    return bool(before != after or (before and (row["estimate"] - null) * (row["estimate_without"] - null) < 0))


def _move(row: dict[str, Any]) -> float:
    """In standard errors."""
    if row["estimate_without"] is None or not row["std_error"]:
        return 0.0
    return float(abs(row["estimate_without"] - row["estimate"]) / row["std_error"])


def _variances(findings: Findings) -> list[Block]:
    without = findings.method["variance_parameters_without"]
    changes = [
        f"{row['label']} {significant(row['value'], 3)} to {significant(without[row['name']], 3)}"
        for row in findings.model["variance_parameters"]
        if abs(without.get(row["name"], row["value"]) - row["value"]) > _NOTABLE_CHANGE * abs(row["value"])
    ]
    return [Paragraph(f"Other changes: {listing(changes, 4)}.", aside=True)] if changes else []


def _effect(findings: Findings, rows: list[dict[str, Any]], them: str) -> Paragraph:
    lost = [row["term"] for row in rows if row["estimate_without"] is None and _is_judged(findings, row)]
    changes = [f"there is no estimate of {listing(lost, 3, 'or')}"] if lost else []
    if changes := changes + [_flip_described(findings, row) for row in rows if _flips(findings, row)]:
        return Paragraph(f"Without {them}, {listing(changes, 4)}.", "!")
    largest = max(rows, key=lambda row: (_is_judged(findings, row), _move(row)))
    return Paragraph(
        f"Without {them} no conclusion changes. The largest change is {significant(_move(largest), 2)} standard "
        f"errors, in {largest['term']}."
    )


def _flip_described(findings: Findings, row: dict[str, Any]) -> str:
    alpha = findings.method["alpha"]
    before, after = row["p_value"] <= alpha, row["p_value_without"] <= alpha
    if before and after:
        return f"{row['term']} {changes_sign(findings.scale, findings.null_of(row['term']))}"
    return f"{row['term']} {'loses' if before else 'gains'} significance"


def _next_steps(findings: Findings, listed: Listed) -> list[Block]:
    count, total = listed.flagged_count, len(findings.table)
    if not count:
        return _limits_of_silence(findings)
    their, them = ("its", "it") if count == 1 else ("their", "them")
    steps = (
        f"Check {their} data for errors of entry, units or coding. If the data are right, keep {them} and report "
        "both fits: standing apart is no reason to delete."
    )
    if count >= _MANY_IN_ANY_DATA or (count >= _MANY_SETS and count > _MANY_OF_ALL * total):
        steps += (
            " So many seldom have separate causes. Look for what they share: a second population, a term that the "
            "model lacks, or a skewed response that needs a logarithm or another --family."
        )
    return [Paragraph(steps), *_limits_of_flags(findings)]


def _limits_of_silence(findings: Findings) -> list[Block]:
    cutoffs = findings.details.cutoff
    if len(findings.table) > _FEW_SETS or np.isnan(cutoffs).all():
        return []
    least = fixed(float(np.nanmedian(cutoffs)), 0)
    return [Paragraph(f"With so few to compare, one must lie about {least} standard deviations off to be named.")]


def _limits_of_flags(findings: Findings) -> list[Block]:
    """A wrong model gives more false alarms than alpha, and nearly all of them are near the cutoff."""
    table = findings.table
    weak = marked(table) & (numbers(table, "statistic") < _NEAR_THE_CUTOFF * findings.details.cutoff)
    if not (weak.any() and findings.verdicts.model_check.explains_flags):
        return []
    return [
        Paragraph(
            f"The model is at fault (see below), and then false alarms are more common. That could explain "
            f"{findings.noun} {listing(table['set'][weak].tolist())}: mend the model, and look again."
        )
    ]
