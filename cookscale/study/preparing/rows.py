"""The rows in use: without those that say nothing, or with equal rows pooled."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Integers, take_rows
from cookscale.data import Table
from cookscale.errors import DataError, counted, listing
from cookscale.formula import Design, Grouping, Response
from cookscale.formula.evaluation.evaluator import rows_text
from cookscale.messages import Messages
from cookscale.models.absorbed.effects import Effects, range_ends
from cookscale.models.families import Family
from cookscale.models.families.outcome import outcome_of, warn_of_fractions
from cookscale.numerics.segments import Sets

Grouped = TypeVar("Grouped", bound=Grouping)


def restricted_grouping(grouping: Grouped, keep: Integers) -> Grouped:
    codes, levels = pd.factorize(grouping.codes[keep])
    return take_rows(grouping, keep, codes=codes, labels=tuple(grouping.labels[level] for level in levels.tolist()))


def _restricted(design: Design, keep: Integers) -> Design:
    return take_rows(
        design,
        keep,
        response=take_rows(design.response, keep),
        random=tuple(
            take_rows(term, keep, grouping=restricted_grouping(term.grouping, keep)) for term in design.random
        ),
        absorbed=tuple(restricted_grouping(factor, keep) for factor in design.absorbed),
        instruments=design.instruments and take_rows(design.instruments, keep),
        survival=design.survival and take_rows(design.survival, keep),
        strata=design.strata and restricted_grouping(design.strata, keep),
        zero=design.zero and _restricted(design.zero, keep),
    )


@dataclass(frozen=True)
class Sample:
    """The rows of a table that a model is to be fitted to. A method that leaves rows out says so."""

    design: Design
    table: Table
    originals: Integers | None  # under --frequency, the file's row that each row of `table` is a copy of
    family: Family
    messages: Messages
    infinite: tuple[int, ...] = ()  # the design's columns that separated the rows which were left out

    def counts(self) -> dict[str, Any]:
        design = self.design
        return {"rows_read": self.table.n_rows, "rows_used": len(design.rows), "left_out": dict(design.left_out)}

    def keeping(self, keep: Integers, **left_out: int) -> "Sample":
        """`left_out` counts the other rows by reason."""
        design = self.design if len(keep) == len(self.design.rows) else _restricted(self.design, keep)
        totals = {reason: design.left_out.get(reason, 0) + count for reason, count in left_out.items()}
        return replace(self, design=replace(design, left_out=design.left_out | totals))

    def places_of(self, rows: Integers | Booleans) -> str:
        """Where these rows of the design are in the file."""
        in_table = np.zeros(self.table.n_rows, bool)
        in_table[self.design.rows[rows]] = True
        return rows_text(self.table, in_table)

    def with_trials(self) -> "Sample":
        """A binomial row of no successes and no failures has weight zero."""
        values = self.design.response.values
        if not self.family.is_binomial or values.shape[1] != 2 or not (empty := ~values.any(axis=1)).any():
            return self
        if empty.all():
            raise DataError(f"{self.design.response.label} has no trials in any of the rows.")
        self.messages.notice(f"Left out {counted(int(empty.sum()), 'row')} with no trials.")
        return self.keeping(np.flatnonzero(~empty), zero_weight=int(empty.sum()))

    def _idle_rows(self) -> tuple[Booleans, Booleans]:
        design, family = self.design, self.family
        ends = range_ends(outcome_of(design, self.table, family, self.messages).y, family) if family.discrete else None
        return Effects.of(design).idle_rows(ends)

    def without_idle_rows(self) -> "Sample":
        """Without the singletons and the perfectly fitted levels of the absorbed factors."""
        design, notice = self.design, self.messages.notice
        if not design.absorbed:
            return self
        singletons, perfect = self._idle_rows()
        factors = listing([factor.name for factor in design.absorbed if factor.has_intercepts], joint="or")
        unvarying = f"{design.response.label} " + ("has one outcome only" if self.family.is_binomial else "is always 0")
        if (idle := singletons | perfect).all():
            also = f", or in one where {unvarying}" if perfect.any() else ""
            raise DataError(f"No rows are left: each is alone in its level of {factors}{also}, so its effect fits it.")
        if fitted := int(perfect.sum()):
            rows = counted(fitted, "row")
            notice(f"Left out {rows} in levels of {factors} where {unvarying}: {self.places_of(perfect)}.")
        if alone := int(singletons.sum()):
            rows = counted(alone, "singleton")
            notice(f"Left out {rows}, alone in a level of {factors}: {self.places_of(singletons)}.")
        return self.keeping(np.flatnonzero(~idle), singleton=alone, perfectly_fitted=fitted)

    def note_idle_rows_without(self, deleted: Integers) -> None:
        """Say how many more rows the absorbed effects fit perfectly once these are deleted."""
        if not self.design.absorbed or not len(rest := np.delete(np.arange(len(self.design.rows)), deleted)):
            return
        if count := int(np.logical_or(*replace(self.keeping(rest), messages=Messages())._idle_rows()).sum()):
            self.messages.notice(
                f"The deletion leaves {counted(count, 'more row')} alone or perfectly fitted in an absorbed level, "
                "and so out of the refit."
            )

    def pooled(self) -> tuple[Design, Sets]:
        """One row of successes and failures for each pattern of covariates, in the place of its first row.

        With it come each pattern's rows of the table.
        """
        design, messages = self.design, self.messages
        outcome = outcome_of(design, self.table, self.family, messages)
        warn_of_fractions(outcome, messages)
        columns = np.column_stack([design.matrix, outcome.offset])
        # Equal covariates can differ in their last bits after poly() or ns().
        rounded = np.round((columns - columns.min(axis=0)) / np.maximum(np.ptp(columns, axis=0), 1e-300), 11)
        pattern = pd.DataFrame(rounded).groupby(list(range(rounded.shape[1])), sort=False).ngroup().to_numpy()
        first = np.unique(pattern, return_index=True)[1]
        counts = np.column_stack([np.bincount(pattern, outcome.prior * y) for y in (outcome.y, 1 - outcome.y)])
        messages.notice(f"Pooled {counted(len(pattern), 'row')} into {counted(len(first), 'pattern')} of covariates.")
        response = Response(design.response.label, counts, ("successes", "failures"))
        members = Sets.of_codes(pattern)
        pooled = replace(_restricted(design, first), response=response, weights=None)
        return pooled, Sets(design.rows[members.rows], members.starts)
