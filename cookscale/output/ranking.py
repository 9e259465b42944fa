"""Rank the sets, and choose those that a file or the terminal shows."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.study.findings import Findings

Item = TypeVar("Item")

USUAL_SETS = 10
MOST_FLAGGED = 50
_DIGITS, _SIGNED = re.compile("([0-9]+)"), re.compile(r"-?[0-9]+(\.[0-9]+)?")


def numbers(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def marked(table: pd.DataFrame, column: str = "flagged") -> Booleans:
    """Where a logical column is true; nowhere if the table lacks it."""
    if column not in table:
        return np.zeros(len(table), bool)
    return table[column].to_numpy(dtype=bool, na_value=False)


def first_few(items: Sequence[Item], most: int, key: Callable[[Item], Any]) -> list[Item]:
    """As many as there is room for, in their own order. Those with the least keys get a place first."""
    order = sorted(range(len(items)), key=lambda place: key(items[place]))
    return [items[place] for place in sorted(order[:most])]


def by_number(labels: Iterable[object]) -> list[int]:
    """Positions that put `site 2` before `site 10`. Unless every label has a number, they keep their order."""
    texts = list(map(str, labels))
    keys: list[list[Any]]
    if all(_SIGNED.fullmatch(text) for text in texts):
        keys = [[float(text)] for text in texts]
    elif all(_DIGITS.search(text) for text in texts):
        keys = [[float(part) if i % 2 else part for i, part in enumerate(_DIGITS.split(text))] for text in texts]
    else:
        keys = [[]] * len(texts)
    return sorted(range(len(texts)), key=keys.__getitem__)


def ranking_column(findings: Findings) -> str:
    assert findings.command.ranked_by, "only a table with one row for each set is ranked by a column"
    return findings.command.ranked_by if findings.ranked is None else str(findings.ranked.name)


def ranked_values(findings: Findings) -> Floats:
    return numbers(findings.table, ranking_column(findings)) if findings.ranked is None else findings.ranked.to_numpy()


def ranking(findings: Findings) -> Integers:
    """Positions in the table, the most influential first. A set that leaves no estimate outranks all."""
    table = findings.table
    values = ranked_values(findings)
    unbounded = marked(table) if "flagged" in table else True
    return np.argsort(-np.where(np.isnan(values), np.where(unbounded, np.inf, -np.inf), values), kind="stable")


def listed_count(findings: Findings) -> int:
    """The lines that a file has unless `top` shortens it."""
    return int(findings.singled_out.sum()) if findings.request.flagged else len(findings.table)


def chosen_table(findings: Findings) -> pd.DataFrame:
    """The rows that `top` and `flagged` ask for: in order of first appearance, or under `sort` by influence.

    Its estimates are on the scale that the user asked for.
    """
    table, request = findings.scale.reported_table(findings.table), findings.request
    if not (request.top or request.flagged or request.sort):
        return table
    if findings.command.ranked_by:
        order = ranking(findings)
        order = (order[findings.singled_out[order]] if request.flagged else order)[: request.top or None]
    elif findings.set_ranks is not None:
        order = np.argsort(findings.set_ranks, kind="stable")
        order = order[findings.set_ranks[order] < request.top] if request.top else order
    else:
        return table
    return table.iloc[order if request.sort else np.sort(order)].reset_index(drop=True)


def shown_positions(findings: Findings) -> Integers:
    """The sets that the terminal lists, the most influential first."""
    order = ranking(findings)
    flagged = findings.singled_out[order]
    if findings.request.flagged:
        order = order[flagged]
    if findings.request.flagged or findings.request.top is not None:
        return order[: findings.request.top or None]
    shown = flagged & (np.cumsum(flagged) <= MOST_FLAGGED)
    shown[:USUAL_SETS] = True
    return order[shown]
