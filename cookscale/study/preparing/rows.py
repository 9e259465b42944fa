"""Designs with fewer rows: without those that say nothing, or with equal rows pooled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Integers
from cookscale.data import Table
from cookscale.errors import DataError, counted, listing
from cookscale.formula import Design, Grouping, Response
from cookscale.formula.design import Survival
from cookscale.formula.evaluation.evaluator import rows_text
from cookscale.messages import Messages
from cookscale.models.absorbed.effects import Effects, range_ends
from cookscale.models.families import Family
from cookscale.models.families.outcome import outcome_of, warn_of_fractions
from cookscale.numerics.segments import Sets


def _restricted_grouping(grouping: Grouping, keep: Integers) -> Grouping:
    codes, levels = pd.factorize(grouping.codes[keep])
    return replace(grouping, codes=codes, labels=tuple(grouping.labels[level] for level in levels.tolist()))


def _restricted_survival(survival: Survival, keep: Integers) -> Survival:
    start = None if survival.start is None else survival.start[keep]
    return replace(survival, start=start, event=survival.event[keep], strata=survival.strata[keep])


def restricted(design: Design, keep: Integers) -> Design:
    return replace(
        design,
        rows=design.rows[keep],
        response=replace(design.response, values=design.response.values[keep]),
        matrix=design.matrix[keep],
        offset=None if design.offset is None else design.offset[keep],
        weights=None if design.weights is None else design.weights[keep],
        random=tuple(
            replace(term, grouping=_restricted_grouping(term.grouping, keep), matrix=term.matrix[keep])
            for term in design.random
        ),
        absorbed=tuple(_restricted_grouping(factor, keep) for factor in design.absorbed),
        instruments=design.instruments and replace(design.instruments, matrix=design.instruments.matrix[keep]),
        survival=design.survival and _restricted_survival(design.survival, keep),
    )


def places_of(rows: Integers | Booleans, design: Design, table: Table) -> str:
    """Where these rows of the design are in the file."""
    in_table = np.zeros(table.n_rows, bool)
    in_table[design.rows[rows]] = True
    return rows_text(table, in_table)


def with_trials(design: Design, family: Family, messages: Messages) -> Design:
    """A binomial row of no successes and no failures has weight zero."""
    values = design.response.values
    if not family.is_binomial or values.shape[1] != 2 or not (empty := ~values.any(axis=1)).any():
        return design
    if empty.all():
        raise DataError(f"{design.response.label} has no trials in any of the rows.")
    messages.notice(f"Left out {counted(int(empty.sum()), 'row')} with no trials.")
    left_out = design.left_out | {"zero_weight": design.left_out.get("zero_weight", 0) + int(empty.sum())}
    return replace(restricted(design, np.flatnonzero(~empty)), left_out=left_out)


def _idle_rows(design: Design, table: Table, family: Family, messages: Messages) -> tuple[Booleans, Booleans]:
    ends = range_ends(outcome_of(design, table, family, messages).y, family) if family.discrete else None
    return Effects.of(design).idle_rows(ends)


def without_idle_rows(design: Design, table: Table, family: Family, messages: Messages) -> Design:
    """Without the singletons and the perfectly fitted levels of the absorbed factors."""
    if not design.absorbed:
        return design
    singletons, perfect = _idle_rows(design, table, family, messages)
    factors = listing([factor.name for factor in design.absorbed], joint="or")
    unvarying = f"{design.response.label} " + ("has one outcome only" if family.is_binomial else "is always 0")
    if (idle := singletons | perfect).all():
        also = f", or in one where {unvarying}" if perfect.any() else ""
        raise DataError(f"No rows are left: each is alone in its level of {factors}{also}, so its effect fits it.")

    counts = {"singleton": int(singletons.sum()), "perfectly_fitted": int(perfect.sum())}
    if perfect.any():
        rows = counted(counts["perfectly_fitted"], "row")
        messages.notice(
            f"Left out {rows} in levels of {factors} where {unvarying}: {places_of(perfect, design, table)}."
        )
    if singletons.any():
        rows = counted(counts["singleton"], "singleton")
        messages.notice(f"Left out {rows}, alone in a level of {factors}: {places_of(singletons, design, table)}.")
    rest = restricted(design, np.flatnonzero(~idle)) if idle.any() else design
    totals = {reason: design.left_out.get(reason, 0) + count for reason, count in counts.items()}
    return replace(rest, left_out=design.left_out | totals)


def note_idle_rows_without(deleted: Integers, design: Design, table: Table, family: Family, messages: Messages) -> None:
    """Say how many more rows the absorbed effects fit perfectly once these are deleted."""
    if not design.absorbed or not len(rest := np.delete(np.arange(len(design.rows)), deleted)):
        return
    if count := int(np.logical_or(*_idle_rows(restricted(design, rest), table, family, Messages())).sum()):
        messages.notice(
            f"The deletion leaves {counted(count, 'more row')} alone or perfectly fitted in an absorbed level, "
            "and so out of the refit."
        )


def collapsed(design: Design, table: Table, family: Family, messages: Messages) -> tuple[Design, Sets]:
    """One row of successes and failures for each pattern of covariates, in the place of its first row.

    With it come each pattern's rows of the table.
    """
    outcome = outcome_of(design, table, family, messages)
    warn_of_fractions(outcome, messages)
    columns = np.column_stack([design.matrix, outcome.offset])
    # Equal covariates can differ in their last bits after poly() or ns().
    rounded = np.round((columns - columns.min(axis=0)) / np.maximum(np.ptp(columns, axis=0), 1e-300), 11)
    pattern = pd.DataFrame(rounded).groupby(list(range(rounded.shape[1])), sort=False).ngroup().to_numpy()
    first = np.unique(pattern, return_index=True)[1]
    counts = np.column_stack([np.bincount(pattern, outcome.prior * share) for share in (outcome.y, 1 - outcome.y)])
    messages.notice(f"Pooled {counted(len(pattern), 'row')} into {counted(len(first), 'pattern')} of covariates.")
    response = Response(design.response.label, counts, ("successes", "failures"))
    members = Sets.of_codes(pattern)
    pooled = replace(restricted(design, first), response=response, weights=None)
    return pooled, Sets(design.rows[members.rows], members.starts)
