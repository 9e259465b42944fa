"""The report of `fit`: alone, beside the fit without some sets, or without each set in turn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans
from cookscale.commands.fit.changes import any_changes, lost_estimates, sign_changes, significance_changes
from cookscale.commands.fit.columns import WITHOUT, Estimates
from cookscale.errors import counted, listing
from cookscale.output.ranking import MOST_FLAGGED, USUAL_SETS, chosen_table, numbers
from cookscale.output.sections.meaning import cautions
from cookscale.output.sections.model import fit_remarks, model_heading, model_summary, variance_table
from cookscale.output.sections.sets import notes
from cookscale.output.text.document import Block, Column, Gap, Heading, Paragraph, Table
from cookscale.output.text.numerals import fixed, percent, significant
from cookscale.study.findings import Findings

_SETS_ALWAYS_LISTED = 20
_ROWS_ALWAYS_LISTED = 60
_MOST_TERMS = 8
_CHANGE = "The change is the estimate without minus with, in standard errors."


def report(findings: Findings) -> list[Block]:
    if "set" not in findings.table:
        blocks = _alone(findings)
    elif findings.method.get("dropped"):
        blocks = _side_by_side(findings)
    else:
        blocks = _each_in_turn(findings)
    return [*blocks, *cautions(findings)]


def _remarks(rows: pd.DataFrame) -> list[str]:
    """The notes, less the one that explains an empty df: the report has no such column for a z test."""
    return [note.removeprefix("z test").lstrip("; ") for note in rows["note"]]


def _alone(findings: Findings) -> list[Block]:
    table, model = findings.table, findings.model
    fit = Estimates(table, findings.method["alpha"])
    blocks = [
        *model_heading(findings),
        Table([fit.terms(), fit.estimate(), fit.std_error(), fit.interval(), *fit.test(), fit.p()]),
        *notes(table["term"], _remarks(table)),
    ]
    if model["kind"] == "linear mixed" and model["vcov"] == "classical":
        blocks.append(Paragraph("The degrees of freedom are Satterthwaite's.", aside=True))
    if model["variance_parameters"]:
        blocks += [Gap(), Heading("Variance parameters"), variance_table(model["variance_parameters"])]
    blocks += fit_remarks(findings)
    if model["log_likelihood"] is not None:
        name = "REML log-likelihood" if model["estimation"] == "REML" else "Log-likelihood"
        blocks += [Gap(), Paragraph(f"{name}: {fixed(model['log_likelihood'], 2)}")]
    return blocks


def _side_by_side(findings: Findings) -> list[Block]:
    table, alpha, dropped = findings.table, findings.method["alpha"], findings.method["dropped"]
    fit = Estimates(table, alpha)
    deleted = f"{'rows' if not findings.grouped and len(dropped) > 1 else findings.unit} {listing(dropped)}"
    columns = [
        column(which, group)
        for which, group in (("", "with"), (WITHOUT, "without"))
        for column in (fit.estimate, fit.std_error, fit.p)
    ]
    intervals = [fit.interval("", "with"), fit.interval(WITHOUT, "without")]
    return [
        *model_summary(findings),
        Heading(f"With and without {deleted}"),
        Table([fit.terms(), *columns], fit.marks()),
        *notes(table["term"], _remarks(table)),
        Gap(),
        Heading(f"{percent(1 - alpha)} intervals, and the change"),
        Table([fit.terms(), *intervals, fit.change()], fit.marks()),
        Paragraph(_CHANGE, aside=True),
        Gap(),
        *_deviations(findings),
        *_conclusions(findings, each=False),
    ]


def _deviations(findings: Findings) -> list[Block]:
    without = findings.method.get("deviations_without", {})
    rows = [row for row in findings.model["variance_parameters"] if row["name"] in without]
    columns = [
        Column("", [row["label"] for row in rows], words=True),
        Column("with", [significant(row["value"]) for row in rows]),
        Column("without", [significant(without[row["name"]]) for row in rows]),
    ]
    return [Table(columns), Gap()] if rows else []


def _each_in_turn(findings: Findings) -> list[Block]:
    table, alpha = chosen_table(findings), findings.method["alpha"]
    terms = list(pd.unique(table["term"]))
    shown = set(terms)
    if findings.request.top is None and not findings.method.get("measured"):
        changing = set(table["term"][any_changes(table, alpha)])
        shown = set(sorted(terms, key=lambda term: term not in changing)[:_MOST_TERMS])
    set_count = len(findings.table) // len(terms)
    short = set_count <= _SETS_ALWAYS_LISTED or set_count * len(shown) <= _ROWS_ALWAYS_LISTED
    blocks = model_summary(findings)
    for term, rows in table.groupby("term", sort=False):
        if np.isnan(numbers(rows, "estimate")).all():
            blocks += [Paragraph(f"{term}: {_remarks(rows[:1])[0]}"), Gap()]
        elif term in shown:
            listed = rows if short or findings.request.top is not None else _largest(rows, alpha)
            blocks += [Heading(f"{term}, without each {findings.unit} in turn"), *_deletions(listed, alpha)]
            if len(listed) < set_count:
                remark = f"Showing the {len(listed):,} of {set_count:,} that matter most; --top 0 lists all."
                blocks.append(Paragraph(remark, aside=True))
            blocks.append(Gap())
    if hidden := len(terms) - len(shown):
        blocks.append(Paragraph(f"Not shown: {counted(hidden, 'more coefficient')}, which --params can choose."))
    return [
        *blocks,
        Paragraph(_CHANGE),
        *_conclusions(findings, each=True),
    ]


def _largest(rows: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The largest changes, and the deletions that change a conclusion or leave no estimate."""
    order = np.argsort(-np.abs(numbers(rows, "change_in_se")), kind="stable")
    kept = (any_changes(rows, alpha) | lost_estimates(rows))[order]
    kept &= np.cumsum(kept) <= MOST_FLAGGED
    kept[:USUAL_SETS] = True
    return rows.iloc[order[kept]]


def _deletions(rows: pd.DataFrame, alpha: float) -> list[Block]:
    """One coefficient: a first line for the fit to all rows, and then one for each deletion."""
    names = ("estimate", "std_error", "p_value", "conf_low", "conf_high")
    whole = rows.iloc[:1].assign(**{name + WITHOUT: rows[name].iloc[0] for name in names})
    fit = Estimates(pd.concat([whole, rows]), alpha)
    change = fit.change()
    columns = [
        Column("without", ["(none)", *map(str, rows["set"])], words=True),
        *(column(WITHOUT) for column in (fit.estimate, fit.std_error, fit.interval, fit.p)),
        replace(change, cells=["", *change.cells[1:]]),
    ]
    return [Table(columns, fit.marks()), *notes(rows["set"], _remarks(rows), "without ")]


def _conclusions(findings: Findings, each: bool) -> list[Block]:
    table, alpha = findings.table, findings.method["alpha"]

    def affected(where: Booleans) -> str:
        terms = table[where].groupby("term", sort=False)["set"]
        return listing([f"{term} (without {listing(list(sets), 4, 'or')})" if each else term for term, sets in terms])

    blocks: list[Block] = []
    if (significance := significance_changes(table, alpha)).any():
        blocks.append(Paragraph(f"Significance at {percent(alpha)} changes for {affected(significance)}.", "*"))
    if (sign := sign_changes(table)).any():
        blocks.append(Paragraph(f"The sign changes for {affected(sign)}.", "!"))
    lost = lost_estimates(table)
    tested = ~np.isnan(numbers(table, "p_value") + numbers(table, "p_value_without"))
    untested = ~tested & ~np.isnan(numbers(table, "estimate_without"))
    if not blocks and not lost.all():
        which = "of these coefficients" if findings.method.get("measured") else "coefficient"
        none = "None" if findings.method.get("measured") else "No"
        when = f", whichever {findings.unit} is left out" if each else ""
        when = ", where there is an estimate" if lost.any() else when
        when = ", where there is a test" if untested.any() and tested.any() else when
        what = f"sign, or significance at {percent(alpha)}" if tested.any() else "sign"
        blocks.append(Paragraph(f"{none} {which} changes {what}{when}."))
    if lost.any():
        blocks.append(Paragraph(f"There is no estimate for {affected(lost)}{'' if each else ' after the deletion'}."))
    return blocks
