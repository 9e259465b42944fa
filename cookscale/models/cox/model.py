"""A Cox model with its data."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, counted, listing
from cookscale.limits import require_memory
from cookscale.models.core.basis import Basis, orthonormalize
from cookscale.models.core.fit import Escape, Fit, Model
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.cox.fit import CoxFit
from cookscale.models.cox.newton import MonotoneLikelihoodError, maximize
from cookscale.models.cox.risk_sets import FollowUp, RiskSets

_ROUNDING = 1e-13  # of a column's size: a spread under this is none
_SAME_PACE = 1e-4  # of the range of the rows' predictors along a direction
_SAME_LIKELIHOOD = 1e-6  # for each event


@dataclass(frozen=True, eq=False)
class CoxModel(Model):
    matrix: Floats  # (n, P), without an intercept
    follow_up: FollowUp
    weights: Floats
    offset: Floats
    response_name: str

    @property
    def row_count(self) -> int:
        return len(self.matrix)

    def take(self, rows: Integers) -> Self:
        return replace(
            self,
            matrix=self.matrix[rows],
            follow_up=self.follow_up.take(rows),
            weights=self.weights[rows],
            offset=self.offset[rows],
        )

    def with_response(self, y: Floats) -> Self:
        """`y` (n, 2) has each row's stop, on the scale of `follow_up`, and 1 for an event."""
        return replace(self, follow_up=replace(self.follow_up, stop=y[:, 0], event=y[:, 1] == 1))

    @cached_property
    def risk_sets(self) -> RiskSets:
        rows = self.follow_up
        if not rows.event.any():
            raise NoEstimateError(
                f"There are no events: by {self.response_name}, every row in use is censored. An event has the status "
                "1, or 2 where the codes are 1 and 2.",
                Failure.NO_EVENTS,
            )
        return RiskSets(rows.start, rows.stop, rows.event, self.weights)

    @cached_property
    def _centred(self) -> Floats:
        """The columns and then the offset, less those of a middling row among the rows that are compared together.

        The likelihood stays as it is, and what cancels from it becomes zero. Means would let an extreme row cost
        the others their digits.
        """
        run = self.risk_sets.linked_rows()
        compared = np.flatnonzero(run >= 0)
        run, values = run[compared], np.column_stack([self.matrix, self.offset])[compared]
        distances = np.abs(values - np.median(values, axis=0))
        remoteness = distances @ (1 / np.maximum(distances.mean(axis=0), np.finfo(float).tiny))
        order = np.lexsort((remoteness, run))
        deviations = values - values[order[np.diff(run[order], prepend=-1) > 0]][run]
        centred = np.zeros((self.row_count, values.shape[1]))
        centred[compared] = deviations * (np.abs(deviations).max(axis=0) > _ROUNDING * np.abs(values).max(axis=0))
        return centred

    @cached_property
    def basis(self) -> Basis:
        """Of the columns that the risk sets say something about, which may be none."""
        n, width = self.matrix.shape
        require_memory(10.0 * n * width + 8.0 * width**2, f"A Cox model of {n:,} rows and {width:,} columns")
        return orthonormalize(self._centred[:, :-1], self.weights, self.matrix)

    def fit(self, start: Fit | None = None) -> CoxFit:
        basis = self.basis
        if not len(basis.kept):
            raise DataError(
                f"There is nothing to estimate: at each of the {counted(len(self.risk_sets.events), 'event')}, the "
                f"rows at risk have the same {listing(self.names)}."
            )
        hint = None
        if start is not None:
            hint = (self.weights * (self._centred[:, start.kept] @ start.estimates[:, 0])) @ basis.columns
        names = tuple(self.names[j] for j in basis.kept)
        return CoxFit(self, *maximize(self.risk_sets, basis, self._centred[:, -1], hint, names))

    def escape(self) -> Escape | None:
        """In the limit an event is compared only with the rows whose predictors keep pace with its own.

        So each pace makes a stratum, and one without events drops out.
        """
        try:
            self.fit()
        except MonotoneLikelihoodError as error:
            paces, bound = self.matrix[:, self.basis.kept] @ error.direction, error.bound
        else:
            return None
        distinct, places = np.unique(paces, return_inverse=True)
        levels = np.cumsum(np.append(False, np.diff(distinct) > _SAME_PACE * np.ptp(distinct)))[places]
        old = self.follow_up
        strata = levels * (old.strata.max() + 1) + old.strata
        rows = np.flatnonzero(np.isin(strata, strata[old.event]))
        rest, strata = self.take(rows), np.unique(strata[rows], return_inverse=True)[1]
        rest = replace(rest, follow_up=FollowUp.of_times(old.start[rows], old.stop[rows], old.event[rows], strata))
        if len(rest.basis.kept) == len(self.basis.kept):
            return None
        # Wrong strata would take more from the risk sets, and so reach a higher likelihood.
        with suppress(MonotoneLikelihoodError):
            if abs((rest.fit().summary.log_likelihood or 0) - bound) > _SAME_LIKELIHOOD * old.event.sum():
                return None
        return Escape(rows, rest, self.basis.kept, strata)
