"""Frequency tables: a file in which one row stands for several equal ones."""

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data import Categories, Table
from cookscale.errors import DataError, counted
from cookscale.formula import Design
from cookscale.limits import require_memory
from cookscale.messages import Messages

_FLOATS_FOR_EACH_ROW = 60  # roughly, through a whole analysis of a small model
_NAMES_OF_COUNTS = {"freq", "frequency", "count", "counts", "fweight", "fw", "_freq", "_freq_", "copies"}
_MOST_OUTCOMES = 12  # a response with more values is no category of a table


def copied_rows(table: Table, name: str, messages: Messages) -> Integers:
    """For each row of the expanded file, the row of `table` that it is a copy of."""
    column = table.column(name)
    counts = column.stored if isinstance(column, Categories) else column.values
    if counts is None:
        raise DataError(f"--frequency needs counts, but {name} holds text.")
    missing = np.isnan(counts)
    counts = np.where(missing, 0, counts)
    if len(wrong := np.flatnonzero(~np.isfinite(counts) | (counts < 0) | (counts != np.rint(counts)))):
        raise DataError(
            f"--frequency needs whole numbers of at least 0, but {name} is {counts[wrong[0]]:g} at "
            f"{table.place(int(wrong[0]))}. For precisions use --weights, and for a survey --sampling-weights."
        )
    if not (total := int(counts.sum())):
        raise DataError(f"--frequency {name} is 0 or missing in every row.")
    require_memory(float(_FLOATS_FOR_EACH_ROW) * total, f"The {total:,} rows that --frequency {name} counts")
    if missing.any():
        messages.notice(f"Left out {counted(int(missing.sum()), 'row')} where {name} is missing.")
    messages.notice(f"By {name}, the file's {counted(table.n_rows, 'row')} stand for {total:,}.")
    return np.repeat(np.arange(table.n_rows), counts.astype(np.intp))


def warn_of_frequencies(design: Design, name: str, is_binomial: bool, messages: Messages) -> None:
    """Warn if the weights in the column `name` look like counts of equal rows."""
    weights, response = design.weights, design.response.values
    if weights is None or weights.max() <= 1 or (weights != np.rint(weights)).any():
        return
    if is_binomial and response.shape[1] == 1:
        # Proportions with their trials are the proper use; then they are not all 0 or 1.
        looks_like_counts = bool(np.isin(response, (0, 1)).all())
    else:
        looks_like_counts = name.lower() in _NAMES_OF_COUNTS or _is_cross_table(design)
    if looks_like_counts:
        messages.warn(
            f"--weights {name} looks like a count of equal rows. As a weight it makes each row one precise "
            f"observation, deleted whole, so that ordinary rows get flagged. For counts use --frequency {name}, "
            f"and for a survey's weights --sampling-weights {name}."
        )


def _is_cross_table(design: Design) -> bool:
    """Whether each pattern of covariates has several of a few outcomes, each on one row."""
    response = design.response.values
    if len(pd.unique(response[:, 0])) > min(_MOST_OUTCOMES, len(response) / 2):
        return False
    patterns = pd.DataFrame(np.column_stack([design.matrix, *(term.grouping.codes for term in design.random)]))
    cells = pd.concat([patterns, pd.DataFrame(response)], axis=1, ignore_index=True)
    return bool(patterns.duplicated(keep=False).mean() > 0.5 and not cells.duplicated().any())
