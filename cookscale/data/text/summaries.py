"""Finding rows at the end of a table that sum up the others."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cookscale.arrays import Floats

TAIL_ROWS = 12

_SUMMARY = re.compile(
    r"(?:(?:grand|overall|column) )?(?:(?:sub-?)?totals?|sum|summe|gesamt|means?|averages?|avg|median|mittelwert)"
    r"(?: \(.*\))?[.:]?",
    re.IGNORECASE,
)
# These are also names, states and answers: Max, SD, N.
_STATISTIC = re.compile(
    r"(?:s\.?d|se|sem|std|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|var(?:iance)?|cv|iqr|range"
    r"|min(?:imum)?|max(?:imum)?|n|count|all|overall)[.:]?",
    re.IGNORECASE,
)
_FEWEST_SUMMED = 5


def is_summary(text: str) -> bool:
    """Whether this is how a row of totals or means is labelled."""
    return _SUMMARY.fullmatch(text) is not None


def summary_rows(
    head: Sequence[list[str]], tail: Mapping[int, list[str]], numbers: Callable[[], list[Floats]]
) -> dict[int, str]:
    """The labels of the summary rows in `tail`, by row. `head` has the first rows before those.

    `numbers` gives the numeric columns. It reads them, so it is called only if the cells leave a doubt.
    """
    rows = {row: [cell.strip() for cell in cells] for row, cells in tail.items()}
    others = [[cell.strip() for cell in cells] for cells in head]
    labels = {row: label for row in rows if (label := _label(row, rows, others))}
    others += [cells for row, cells in rows.items() if row not in labels]
    for row, (index, text) in labels.items():
        below = [other for other in rows if other >= row]
        closes = all(other in labels for other in below)
        has_gap = any(not cell and _always_filled(at, others) for at, cell in enumerate(rows[row]))
        if closes and any(is_summary(labels[other][1]) for other in below):
            in_block = len(below) > 1 and all(labels[other][0] == index for other in below)
            # A lone Max or SD just above the totals is more likely data.
            evident = has_gap or (is_summary(text) and (in_block or not any(rows[row][:index])))
        else:
            evident = has_gap and (closes or is_summary(text))
        if evident or (is_summary(text) and _sums_up(numbers(), row)):
            return {other: labels[other][1] for other in below if other in labels}
    return {}


def ends_in_its_sum(values: Floats) -> bool:
    """Whether the last value is the total of enough others for that to be no accident."""
    others = values[:-1]
    if not values[-1] > 0 or (others < 0).any() or np.count_nonzero(others > 0) < _FEWEST_SUMMED:
        return False
    with np.errstate(over="ignore"):
        return bool(np.isfinite(values[-1]) and abs(np.nansum(others) - values[-1]) <= 1e-9 * values[-1])


def _label(row: int, rows: Mapping[int, list[str]], head: list[list[str]]) -> tuple[int, str] | None:
    """The position and text of a summary's word. One that recurs in its column is a level, such as a rating."""
    for index, text in enumerate(rows[row]):
        if is_summary(text) or _STATISTIC.fullmatch(text):
            others = [*head, *(cells for other, cells in rows.items() if other != row)]
            if not any(cells[index : index + 1] == [text] for cells in others):
                return index, text
    return None


def _always_filled(index: int, rows: list[list[str]]) -> bool:
    return bool(rows) and all(index < len(cells) and cells[index] for cells in rows)


def _sums_up(columns: list[Floats], row: int) -> bool:
    """Whether most of the row's numbers are the sum, mean or median of those above, to about three digits."""
    votes = []
    with np.errstate(all="ignore"):
        for values in columns:
            above = values[:row][np.isfinite(values[:row])]
            if np.isfinite(values[row]) and len(above) > 1:
                votes.append(np.isclose([above.sum(), above.mean(), np.median(above)], values[row], rtol=5e-3).any())
    return 2 * sum(map(bool, votes)) > len(votes)
