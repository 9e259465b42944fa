"""Designs with fewer rows: without the rows that have no trials, or with equal rows pooled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import DataError, counted
from cookscale.formula import Design, RandomTerm, Response
from cookscale.messages import Messages
from cookscale.models.families import Family
from cookscale.models.outcome import outcome_of


def _restricted_term(term: RandomTerm, keep: Integers) -> RandomTerm:
    codes, levels = pd.factorize(term.grouping.codes[keep])
    grouping = replace(term.grouping, codes=codes, labels=tuple(term.grouping.labels[level] for level in levels))
    return replace(term, grouping=grouping, matrix=term.matrix[keep])


def _restricted(design: Design, keep: Integers) -> Design:
    return replace(
        design,
        rows=design.rows[keep],
        response=replace(design.response, values=design.response.values[keep]),
        matrix=design.matrix[keep],
        offset=None if design.offset is None else design.offset[keep],
        weights=None if design.weights is None else design.weights[keep],
        random=tuple(_restricted_term(term, keep) for term in design.random),
    )


def with_trials(design: Design, family: Family, messages: Messages) -> Design:
    """A binomial row of no successes and no failures has weight zero."""
    values = design.response.values
    if not family.is_binomial or values.shape[1] != 2 or not (empty := ~values.any(axis=1)).any():
        return design
    if empty.all():
        raise DataError(f"{design.response.label} has no trials in any of the rows.")
    messages.notice(f"Left out {counted(int(empty.sum()), 'row')} with no trials.")
    left_out = design.left_out | {"zero_weight": design.left_out.get("zero_weight", 0) + int(empty.sum())}
    return replace(_restricted(design, np.flatnonzero(~empty)), left_out=left_out)


def collapsed(design: Design, table: Table, family: Family, messages: Messages) -> Design:
    """One row of successes and failures for each pattern of covariates, in the place of its first row."""
    outcome = outcome_of(design, table, family, messages)
    columns = np.column_stack([design.matrix, outcome.offset])
    # Equal covariates can differ in their last bits after poly() or ns().
    rounded = np.round((columns - columns.min(axis=0)) / np.maximum(np.ptp(columns, axis=0), 1e-300), 11)
    pattern = pd.DataFrame(rounded).groupby(list(range(rounded.shape[1])), sort=False).ngroup().to_numpy()
    first = np.unique(pattern, return_index=True)[1]
    counts = np.column_stack([np.bincount(pattern, outcome.prior * share) for share in (outcome.y, 1 - outcome.y)])
    messages.notice(f"Pooled {counted(len(pattern), 'row')} into {counted(len(first), 'pattern')} of covariates.")
    response = Response(design.response.label, counts, ("successes", "failures"))
    return replace(_restricted(design, first), response=response, weights=None)
