"""The report of `fit`: alone, beside the fit without some sets, or without each set in turn."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans
from cookscale.commands.fit.changes import (
    any_changes,
    change_marks,
    lost_estimates,
    sign_changes,
    significance_changes,
    unjudged_terms,
)
from cookscale.commands.fit.in_turn import APART, by_term, deletions_table, listed_deletions, range_of_estimates
from cookscale.commands.fit.joint.report import joint_report
from cookscale.errors import counted, listing
from cookscale.output.ranking import first_few, numbers
from cookscale.output.sections.estimates import WITHOUT, EstimateColumns, changes_sign, is_intercept
from cookscale.output.sections.first_stage import first_stage_lines
from cookscale.output.sections.model import fit_remarks, model_section, model_summary, variance_table
from cookscale.output.sections.sets import notes, shown_column
from cookscale.output.sections.standard_errors import about_the_errors, model_lines
from cookscale.output.sections.unit_names import needed_sets
from cookscale.output.sections.verdicts import inner_terms_line
from cookscale.output.text.document import (
    Column,
    EstimatesSection,
    Hinted,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
    aside,
    stacked,
)
from cookscale.output.text.numerals import fixed, percent, significant
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import Status

_MOST_TERMS = 8
_CHANGE = "The change is the estimate without minus with, in standard errors."


def report(findings: Findings) -> list[ReportSection]:
    if "df_term" in findings.table:
        return joint_report(findings)
    if "set" not in findings.table:
        return _alone(findings)
    return _side_by_side(findings) if findings.method.get("dropped") else _each_in_turn(findings)


def _remarks(rows: pd.DataFrame) -> list[str]:
    """The notes, less the one that explains an empty df: the report has no such column for a z test."""
    return [note.removeprefix("z test").removeprefix("likelihood-ratio test").lstrip("; ") for note in rows["note"]]


def _estimates(findings: Findings, heading: str = "", remarks: Sequence[Paragraph] = ()) -> ResultsSection:
    table = findings.table
    fit, blocks = EstimateColumns(table, findings), notes(table["term"], _remarks(table))
    if findings.request.test == "lr":
        blocks += aside("z is the signed root of the likelihood-ratio statistic.")
    elif findings.satterthwaite and not findings.in_document:
        blocks += aside("The degrees of freedom are Satterthwaite's.")
    columns = [fit.terms(), fit.estimate(), fit.std_error(), fit.interval(), *fit.test(), fit.p()]
    return ResultsSection([*blocks, *remarks], heading, TextTable(columns), joined=True)


def _alone(findings: Findings) -> list[ReportSection]:
    model, sections = findings.model, [model_section(findings), _estimates(findings)]
    if parameters := model["variance_parameters"]:
        sections.append(EstimatesSection(heading="Variance parameters", table=variance_table(parameters)))
    sections.append(EstimatesSection(fit_remarks(findings), joined=True))
    if model["log_likelihood"] is not None:
        name = "REML log-likelihood" if model["estimation"] == "REML" else "Log-likelihood"
        sections.append(EstimatesSection([Paragraph(f"{name}: {fixed(model['log_likelihood'], 2)}")]))
    return sections


def _dropped(findings: Findings) -> str:
    labels = findings.method["dropped"]
    return f"{'rows' if not findings.grouped and len(labels) > 1 else findings.unit} {listing(labels)}"


def _about_the_dropped(findings: Findings) -> list[Paragraph]:
    """The notes of the coefficients, and what `--show` asks for."""
    table = findings.table
    values = [f"{name}: {shown_column(table[:1], name).cells[0] or 'missing'}" for name in findings.shown]
    return notes(table["term"], _remarks(table)) + aside(f"In the deleted rows, {'; '.join(values)}." if values else "")


def _side_by_side(findings: Findings) -> list[ReportSection]:
    table, alpha = findings.table, findings.method["alpha"]
    fit = EstimateColumns(table, findings)
    estimates = TextTable(fit.side_by_side(), change_marks(fit.rows, findings))
    changes = TextTable(
        [fit.terms(), fit.interval("", "with"), fit.interval(WITHOUT, "without"), fit.change()],
        change_marks(fit.rows, findings),
    )
    return [
        *model_summary(findings),
        ResultsSection(_about_the_dropped(findings), f"With and without {_dropped(findings)}", estimates),
        ResultsSection(aside(_CHANGE), f"{percent(1 - alpha)} intervals, and the change", changes),
        ResultsSection(table=_deviations(findings)),
        VerdictSection(_conclusions(findings, each=False)),
    ]


def _deviations(findings: Findings) -> TextTable | None:
    without = findings.method.get("deviations_without", {})
    rows = [row for row in findings.model["variance_parameters"] if row["name"] in without]
    columns = [
        Column("", [row["label"] for row in rows], words=True),
        Column("with", [significant(row["value"]) for row in rows]),
        Column("without", [significant(without[row["name"]]) for row in rows]),
    ]
    return TextTable(columns) if rows else None


def _each_in_turn(findings: Findings) -> list[ReportSection]:
    shown, sections = _terms_shown(findings), model_summary(findings)
    for term, rows in by_term(findings).items():
        if np.isnan(numbers(rows, "estimate")).all():
            sections.append(ResultsSection(aside(f"{term}: {_remarks(rows[:1])[0]}")))
        elif term in shown:
            listed = listed_deletions(rows, findings, len(shown))
            heading, table = f"{term}, without each {findings.unit} in turn", deletions_table(listed, findings)
            sections.append(ResultsSection(_about_deletions([listed], len(rows)), heading, table))
    ranges = map(Paragraph, _ranges(findings, shown))
    return [
        *sections,
        ResultsSection([*aside(_CHANGE), *_terms_not_shown(findings, shown)]),
        VerdictSection([*ranges, *_apart(findings), *_conclusions(findings, each=True)]),
        VerdictSection(model_lines(findings)),
    ]


def _terms_shown(findings: Findings) -> dict[str, pd.DataFrame]:
    """Those with an estimate. Where they are many, those whose conclusion changes get a place first."""
    terms = {term: rows for term, rows in by_term(findings).items() if not np.isnan(numbers(rows, "estimate")).all()}
    if findings.request.top is not None or findings.method.get("measured"):
        return terms
    places = {
        term: (term in unjudged_terms(findings), not any_changes(rows, findings).any()) for term, rows in terms.items()
    }
    return {term: terms[term] for term in first_few(list(terms), findings.room_for(_MOST_TERMS), places.get)}


def _terms_not_shown(findings: Findings, shown: Collection[str]) -> list[Paragraph]:
    hidden = findings.table["term"][findings.table["estimate"].notna()].nunique() - len(shown)
    remark = Hinted(f"Not shown: {counted(hidden, 'more coefficient')}", "--params can choose them", lengthens=False)
    return aside(remark) if hidden else []


def _about_deletions(listings: Collection[pd.DataFrame], set_count: int) -> list[Paragraph]:
    """What goes under a table that has a listing of sets for each of its coefficients."""
    blocks = [block for listed in listings for block in notes(listed["set"], _remarks(listed), "without ")]
    lengths = [len(listed) for listed in listings]
    if (fewest := min(lengths, default=set_count)) < set_count:
        count = f"{fewest:,}" if fewest == max(lengths) else f"{fewest:,} to {max(lengths):,}"
        blocks += aside(Hinted(f"Showing the {count} of {set_count:,} that matter most"))
    return blocks


def _asked_about(findings: Findings, terms: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The intercept is nobody's result, unless it is named or all there is."""
    slopes = {
        term: rows for term, rows in terms.items() if not (is_intercept(term) or term in findings.scale.thresholds)
    }
    return terms if findings.method.get("measured") else slopes or terms


def _ranges(findings: Findings, terms: dict[str, pd.DataFrame]) -> list[str]:
    return list(filter(None, (range_of_estimates(rows, findings) for rows in _asked_about(findings, terms).values())))


def _apart(findings: Findings) -> list[Paragraph]:
    apart, unit = findings.verdicts.apart, findings.unit
    if apart.status is Status.NOT_DONE:
        return [Paragraph(f"Whether any {unit} stands apart from the others was not checked: {apart.reason}.")]
    caveat = f" The search was a screen: {apart.reason}." if apart.status is Status.SCREEN else ""
    if not apart.labels:
        return [Paragraph(f"No {unit} stands apart from the others.{caveat}")]
    return [Paragraph(f"Standing apart from the others: {unit} {listing(apart.labels, 10)}.{caveat}", APART)]


def paper(findings: Findings) -> list[ReportSection]:
    """One table for Markdown, LaTeX and Word, with a panel for each of the report's."""
    if "df_term" in findings.table:
        return joint_report(findings)
    if "set" not in findings.table:
        return [model_section(findings), _estimates(findings, "Estimates", _variances_in_words(findings))]
    if findings.method.get("dropped"):
        return [model_section(findings), _both_fits(findings), VerdictSection(_conclusions(findings, each=False))]
    shown = _asked_about(findings, _terms_shown(findings))
    listed = {term: listed_deletions(rows, findings, len(shown)) for term, rows in shown.items()}
    remarks = [
        *needed_sets(findings),
        Paragraph(_CHANGE),
        *_about_deletions(listed.values(), max(map(len, shown.values()), default=0)),
        *map(Paragraph, _ranges(findings, shown)),
        *about_the_errors(findings),
    ]
    heading = f"Estimates without each {findings.unit} in turn"
    table = stacked({term: deletions_table(rows, findings) for term, rows in listed.items()})
    return [
        model_section(findings),
        ResultsSection([replace(remark, aside=True) for remark in remarks], heading, table),
        VerdictSection([*_apart(findings), *_conclusions(findings, each=True)]),
    ]


def _both_fits(findings: Findings) -> ResultsSection:
    fit, dropped = EstimateColumns(findings.table, findings), _dropped(findings)

    def columns(which: str) -> list[Column]:
        return [fit.terms(), fit.estimate(which), fit.std_error(which), fit.interval(which), fit.p(which)]

    panels = {
        "All rows": TextTable([*columns(""), replace(fit.change(), cells=[""] * len(fit.rows))]),
        f"Without {dropped}": TextTable([*columns(WITHOUT), fit.change()], change_marks(fit.rows, findings)),
    }
    remarks = [*_about_the_dropped(findings), *aside(_CHANGE)]
    return ResultsSection(remarks, f"Estimates with and without {dropped}", stacked(panels))


def _variances_in_words(findings: Findings) -> list[Paragraph]:
    values = [f"{row['label']}, {significant(row['value'])}" for row in findings.model["variance_parameters"]]
    return [Paragraph(f"Variance parameters: {'; '.join(values)}.", aside=True)] if values else []


def _conclusions(findings: Findings, each: bool) -> list[Paragraph]:
    table, alpha, ratios = findings.table, findings.method["alpha"], findings.scale.exponentiated

    def affected(where: Booleans) -> str:
        terms = table[where].groupby("term", sort=False)["set"]
        return listing([f"{term} (without {listing(list(sets), 4, 'or')})" if each else term for term, sets in terms])

    blocks: list[Paragraph] = []
    has_margins = "margins" in findings.method
    if (significance := significance_changes(table, findings)).any():
        blocks.append(Paragraph(f"Significance at {percent(alpha)} changes for {affected(significance)}.", "*"))
    if (sign := sign_changes(table, findings)).any():
        what = f"The {findings.scale.name} crosses 1" if ratios else "The sign changes"
        what = f"The {findings.scale.name} crosses the value tested" if has_margins else what
        blocks.append(Paragraph(f"{what} for {affected(sign)}.", "!"))
    lost = lost_estimates(table)
    tested = ~np.isnan(numbers(table, "p_value") + numbers(table, "p_value_without"))
    untested = ~tested & ~np.isnan(numbers(table, "estimate_without"))
    if not blocks and not lost.all():
        noun = findings.scale.name if ratios else "estimate" if findings.request.marginal else "coefficient"
        which = f"of these {noun}s" if findings.method.get("measured") else noun
        none = "None" if findings.method.get("measured") else "No"
        when = f", whichever {findings.unit} is left out" if each else ""
        when = ", where there is an estimate" if lost.any() else when
        when = ", where there is a test" if untested.any() and tested.any() else when
        what = "crosses the value tested" if has_margins else changes_sign(findings.scale)
        if tested.any():
            what += f", or {'changes ' * (ratios or has_margins)}significance at {percent(alpha)}"
        if findings.verdicts.model_check.blamed_rows:
            none = f"By the errors as printed, {none.lower()}"
        but = " (the thresholds aside)" * bool(unjudged_terms(findings))
        blocks.append(Paragraph(f"{none} {which} {what}{when}{but}."))
    if lost.any():
        blocks.append(Paragraph(f"There is no estimate for {affected(lost)}{'' if each else ' after the deletion'}."))
    return [*blocks, *inner_terms_line(findings), *first_stage_lines(findings)]
