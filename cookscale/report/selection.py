"""Rank the sets, and choose those that a file or the terminal shows."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.report.findings import Findings

RANKED_BY = {
    "cscd": "cscd1",
    "scd": "scd1",
    "cd": "cd",
    "mr": "mr",
    "logistic-cutoff": "cd",
    "elliptical-test": "dm_star",
}
USUAL_SETS = 10
MOST_FLAGGED = 50


def numbers(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def marked(table: pd.DataFrame, column: str = "flagged") -> Booleans:
    """Where a logical column is true; nowhere if the table lacks it."""
    if column not in table:
        return np.zeros(len(table), bool)
    return table[column].to_numpy(dtype=bool, na_value=False)


def ranking(findings: Findings) -> Integers:
    """Positions in the table, the most influential first. A set that leaves no estimate outranks all."""
    table = findings.table
    values = numbers(table, RANKED_BY[findings.command])
    unbounded = marked(table) if "flagged" in table else True
    return np.argsort(-np.where(np.isnan(values), np.where(unbounded, np.inf, -np.inf), values), kind="stable")


def lost_estimates(table: pd.DataFrame) -> Booleans:
    """For `fit`: where the deletion leaves a coefficient without its estimate."""
    return np.isnan(numbers(table, "estimate_without")) & ~np.isnan(numbers(table, "estimate"))


def ranked_deletions(table: pd.DataFrame) -> tuple[Integers, Integers]:
    """For `fit`: each row's set as a number, and those numbers by their largest |change_in_se|."""
    codes, labels = pd.factorize(table["set"], use_na_sentinel=False)
    change = np.abs(numbers(table, "change_in_se"))
    largest = np.zeros(len(labels))
    np.fmax.at(largest, codes, np.where(lost_estimates(table), np.inf, change))
    return codes, np.argsort(-largest, kind="stable")


def chosen_table(findings: Findings) -> pd.DataFrame:
    """The rows that `top` and `flagged` ask for, in order of first appearance."""
    table, top = findings.table, findings.top
    if not (top or findings.flagged_only):
        return table
    if findings.command != "fit":
        return table.iloc[np.sort(shown_positions(findings))].reset_index(drop=True)
    if "set" not in table:
        return table
    codes, order = ranked_deletions(table)
    return table[np.isin(codes, order[:top])].reset_index(drop=True)


def shown_positions(findings: Findings) -> Integers:
    """The sets that the terminal lists, the most influential first."""
    order = ranking(findings)
    flagged = marked(findings.table)[order]
    if findings.flagged_only:
        order = order[flagged]
    if findings.flagged_only or findings.top is not None:
        return order[: findings.top or None]
    shown = flagged & (np.cumsum(flagged) <= MOST_FLAGGED)
    shown[:USUAL_SETS] = True
    return order[shown]
