"""The fit without each set in turn: which deletions are listed, and their table. The report and the forest share it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans
from cookscale.commands.fit.changes import any_changes, change_marks, lost_estimates
from cookscale.output.ranking import MOST_FLAGGED, USUAL_SETS, by_number, numbers
from cookscale.output.sections.estimates import WITHOUT, EstimateColumns, named
from cookscale.output.sections.sets import shown_column
from cookscale.output.text.document import (
    Column,
    TextTable,
)
from cookscale.study.findings import Findings

APART = "+"  # the mark of a set that stands apart
_SETS_ALWAYS_LISTED = 20
_LINES_ALWAYS_LISTED = 60


def by_term(findings: Findings) -> dict[str, pd.DataFrame]:
    """Each coefficient's lines for all sets. Their index is their position in the table."""
    return {str(term): rows for term, rows in findings.table.groupby("term", sort=False)}


def stands_apart(rows: pd.DataFrame, findings: Findings) -> Booleans:
    return rows["set"].isin(findings.verdicts.apart.labels).to_numpy()


def listed_deletions(rows: pd.DataFrame, findings: Findings, term_count: int) -> pd.DataFrame:
    """Of one coefficient's lines, those that `--top` asks for; without it all, unless they are many."""
    request = findings.request
    if request.top and findings.set_ranks is not None:
        rows = rows[findings.set_ranks[rows.index] < request.top]
    lost = lost_estimates(rows)
    order = np.argsort(-np.where(lost, np.inf, np.abs(numbers(rows, "change_in_se"))), kind="stable")
    if request.top is not None or len(rows) <= max(_SETS_ALWAYS_LISTED, _LINES_ALWAYS_LISTED // term_count):
        return rows.iloc[order] if request.sort else rows.iloc[by_number(rows["set"])]
    kept = (any_changes(rows, findings) | lost | stands_apart(rows, findings))[order]
    kept &= np.cumsum(kept) <= MOST_FLAGGED
    kept[:USUAL_SETS] = True
    return rows.iloc[order[kept]]


def with_whole_fit(rows: pd.DataFrame) -> pd.DataFrame:
    """With a first line whose `_without` columns are those of the fit to all rows."""
    names = ("estimate", "std_error", "p_value", "conf_low", "conf_high")
    return pd.concat([rows.iloc[:1].assign(**{name + WITHOUT: rows[name].iloc[0] for name in names}), rows])


def size_cells(rows: pd.DataFrame, findings: Findings) -> list[str]:
    """How many rows each line deletes, after an empty cell for the whole fit."""
    return ["", *(f"{size:,}" for size in findings.details[rows.index].tolist())]


def deletions_table(rows: pd.DataFrame, findings: Findings) -> TextTable:
    """One coefficient: a first line for the fit to all rows, and then one for each deletion."""
    fit = EstimateColumns(with_whole_fit(rows), findings)
    change, shown = fit.change(), (shown_column(rows, name) for name in findings.shown)
    columns = [
        Column("without", ["(none)", *map(str, rows["set"])], words=True),
        *([] if findings.each_row else [Column("rows", size_cells(rows, findings))]),
        *(column(WITHOUT) for column in (fit.estimate, fit.std_error, fit.interval, fit.p)),
        replace(change, cells=["", *change.cells[1:]]),
        *(replace(column, cells=["", *column.cells]) for column in shown),
    ]
    apart = [False, *stands_apart(rows, findings).tolist()]
    return TextTable(
        columns,
        [mark + APART * is_apart for mark, is_apart in zip(change_marks(fit.rows, findings), apart, strict=True)],
    )


def range_of_estimates(rows: pd.DataFrame, findings: Findings) -> str:
    """A sentence on one coefficient's lines for all sets; empty if no deletion leaves an estimate."""
    rows = rows[~np.isnan(numbers(rows, "estimate_without"))]
    if rows.empty:
        return ""
    estimates, chances = numbers(rows, "estimate_without"), numbers(rows, "p_value_without")
    ends = [
        estimates.argmin(),
        estimates.argmax(),
        *([] if np.isnan(chances).all() else [np.nanargmin(chances), np.nanargmax(chances)]),
    ]
    fit = EstimateColumns(rows.iloc[np.array(ends)], findings)
    (low, high, *_), (first, last, *_) = fit.estimate(WITHOUT).cells, fit.rows["set"]
    sentence = (
        f"With all rows, {named(findings.scale, rows['term'].iloc[0])} is {fit.estimate().cells[0]}. "
        f"It ranges from {low} "
        f"(without {findings.unit} {first}) to {high} (without {findings.unit} {last})"
    )
    if p_values := fit.p(WITHOUT).cells[2:]:
        least, most = p_values
        sentence += f", with p always {least}" if least == most else f", with p from {least} to {most}"
    return f"{sentence}."
