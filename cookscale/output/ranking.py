"""Rank the sets, and choose those that a file or the terminal shows."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.study.findings import Findings

USUAL_SETS = 10
MOST_FLAGGED = 50


def numbers(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def marked(table: pd.DataFrame, column: str = "flagged") -> Booleans:
    """Where a logical column is true; nowhere if the table lacks it."""
    if column not in table:
        return np.zeros(len(table), bool)
    return table[column].to_numpy(dtype=bool, na_value=False)


def ranking_column(findings: Findings) -> str:
    assert findings.command.ranked_by, "only a table with one row for each set is ranked by a column"
    return findings.command.ranked_by


def ranking(findings: Findings) -> Integers:
    """Positions in the table, the most influential first. A set that leaves no estimate outranks all."""
    table = findings.table
    values = numbers(table, ranking_column(findings))
    unbounded = marked(table) if "flagged" in table else True
    return np.argsort(-np.where(np.isnan(values), np.where(unbounded, np.inf, -np.inf), values), kind="stable")


def chosen_table(findings: Findings) -> pd.DataFrame:
    """The rows that `top` and `flagged` ask for, in order of first appearance."""
    table, top = findings.table, findings.request.top
    if not (top or findings.request.flagged):
        return table
    if findings.command.ranked_by:
        return table.iloc[np.sort(shown_positions(findings))].reset_index(drop=True)
    if findings.set_ranks is None or not top:
        return table
    return table[findings.set_ranks < top].reset_index(drop=True)


def shown_positions(findings: Findings) -> Integers:
    """The sets that the terminal lists, the most influential first."""
    order = ranking(findings)
    flagged = marked(findings.table)[order]
    if findings.request.flagged:
        order = order[flagged]
    if findings.request.flagged or findings.request.top is not None:
        return order[: findings.request.top or None]
    shown = flagged & (np.cumsum(flagged) <= MOST_FLAGGED)
    shown[:USUAL_SETS] = True
    return order[shown]
