"""The report of `fit --joint`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.commands.fit.changes import significance_changes
from cookscale.errors import listing
from cookscale.output.ranking import USUAL_SETS, by_number, chosen_table, numbers
from cookscale.output.sections.first_stage import first_stage_lines
from cookscale.output.sections.model import model_section
from cookscale.output.sections.sets import notes, shown_column
from cookscale.output.sections.standard_errors import about_the_errors, advice_on_errors
from cookscale.output.sections.unit_names import named_sets
from cookscale.output.text.document import (
    Block,
    Column,
    EstimatesSection,
    Hinted,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
    aside,
)
from cookscale.output.text.numerals import fixed, p_value, percent, significant
from cookscale.study.findings import Findings

_SETS_ALWAYS_LISTED = 20


def joint_report(findings: Findings) -> list[ReportSection]:
    table, alpha = findings.table, findings.request.alpha
    full = table.drop_duplicates("term")
    is_ratio, kind = findings.request.test == "lr", findings.method.get("type")
    remarks = notes(full["term"], [_before_deletions(note, is_ratio) for note in full["note"]])
    heading = f"{'Likelihood-ratio' if is_ratio else 'Wald'} test of each term" + (
        f" (type {'I' * kind})" if kind else ""
    )
    results = [ResultsSection(remarks, heading, _tests(full, alpha, is_ratio))]
    if "set" not in table:
        return [model_section(findings), *results]
    for term, rows in chosen_table(findings).groupby("term", sort=False):
        if not np.isnan(numbers(rows, "statistic")).all():
            results.append(_deletions(findings, str(term), rows))
    if not findings.together:  # as remarks on the last table, these reach the documents
        remarks = [replace(block, aside=True) for block in about_the_errors(findings)]
        results[-1] = replace(results[-1], blocks=[*results[-1].blocks, *remarks])
    flipped = table[significance_changes(table, findings)].groupby("term", sort=False)["set"]
    if affected := [f"{term} (without {listing(list(sets), 4, 'or')})" for term, sets in flipped]:
        verdict = Paragraph(f"Significance at {percent(alpha)} changes for {listing(affected)}.", "*")
    else:
        opening = "By the errors as printed, no" if findings.verdicts.model_check.blamed_rows else "No"
        verdict = Paragraph(f"{opening} term's significance at {percent(alpha)} changes, where there is a test.")
    return [
        model_section(findings),
        EstimatesSection(_untested(table, findings)),
        *results,
        VerdictSection(advice_on_errors(findings), joined=True),
        VerdictSection([verdict, *first_stage_lines(findings)]),
    ]


def _untested(table: pd.DataFrame, findings: Findings) -> list[Block]:
    gone = table[np.isnan(numbers(table, "statistic_without")) & ~np.isnan(numbers(table, "statistic"))]
    sentences = [
        f"Without {named_sets(findings, list(sets), 'or')} there is no test of {term}."
        for term, sets in gone.groupby("term", sort=False)["set"]
    ]
    return [Paragraph(sentences)] if sentences else []


def _before_deletions(note: str, shows_chi_square: bool) -> str:
    parts = (part for part in note.split("; ") if not part.endswith("without the set"))
    return "; ".join(part for part in parts if not (shows_chi_square and part.startswith("chi-squared")))


def _tests(rows: pd.DataFrame, alpha: float, is_ratio: bool) -> TextTable:
    df, statistics = numbers(rows, "df"), numbers(rows, "statistic") * (numbers(rows, "df_term") if is_ratio else 1)
    columns = [
        Column("", [str(term) for term in rows["term"]], words=True),
        Column("chi-squared" if is_ratio else "F", [significant(value) for value in statistics]),
        Column("df of term", [fixed(value, 0) for value in numbers(rows, "df_term")]),
        *([Column("df", [fixed(value, int(value % 1 > 1e-9)) for value in df])] if np.isfinite(df).any() else []),
        Column("p", [p_value(value, alpha) for value in numbers(rows, "p_value")]),
    ]
    return TextTable(columns)


def _deletions(findings: Findings, term: str, rows: pd.DataFrame) -> ResultsSection:
    alpha, chances = findings.request.alpha, numbers(findings.table[findings.table["term"] == term], "p_value_without")
    total = len(chances)
    if total > _SETS_ALWAYS_LISTED and findings.request.top is None:
        # Those that take the test nearest to the other verdict, or past it.
        toward = -1 if numbers(rows, "p_value")[0] <= alpha else 1
        rows = rows.iloc[np.argsort(toward * chances, kind="stable")[:USUAL_SETS]]
    elif not findings.request.sort:
        rows = rows.iloc[by_number(rows["set"])]
    columns = [
        Column("without", [str(label) for label in rows["set"]], words=True),
        Column(
            "chi-squared / df" if findings.request.test == "lr" else "F",
            [significant(value) for value in numbers(rows, "statistic_without")],
        ),
        Column("p", [p_value(value, alpha) for value in numbers(rows, "p_value_without")]),
        *(shown_column(rows, name) for name in findings.shown),
    ]
    later = ["; ".join(part for part in note.split("; ") if part.endswith("without the set")) for note in rows["note"]]
    blocks = notes(rows["set"], later, "without ")
    if total > 1 and np.isfinite(chances).any():
        shown = Hinted(f"Showing {len(rows):,} of {total:,}") if len(rows) < total else ""
        low, high = (p_value(float(end(chances)), alpha) for end in (np.nanmin, np.nanmax))
        blocks += aside(shown, f"The p-values run from {low} to {high}.")
    heading = f"{term}, after the deletion" if findings.together else f"{term}, without each {findings.unit} in turn"
    return ResultsSection(
        blocks, heading, TextTable(columns, ["*" * bool(flip) for flip in significance_changes(rows, findings)])
    )
