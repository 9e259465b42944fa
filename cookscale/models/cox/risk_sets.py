"""Who is at risk at each event."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.cox.spans import Spans
from cookscale.numerics.segments import Sets

_ALL = slice(None)
_SAME_TIME = np.finfo(float).eps ** 0.5  # as in coxph, so that rounding does not break a tie
_TINY_UNITS = 1e-3  # a median time under this is taken for small units, and not for rounding about zero


@dataclass(frozen=True)
class SurvivalTimes:
    """A row is at risk after `start`, up to and at `stop`.

    Only the order of the times matters, so they are ranks from 1. Each stratum's come after those of the last.
    """

    start: Floats
    stop: Floats
    event: Booleans
    strata: Integers
    period: float = 0.0  # from one stratum's ranks to the next one's
    units: Integers | None = None  # the rows of one are deleted together, and may be one subject

    @staticmethod
    def of_times(start: Floats | None, stop: Floats, event: Booleans, strata: Integers) -> "SurvivalTimes":
        """Without `start`, every row is at risk from the beginning."""
        times, places = np.unique(stop if start is None else np.concatenate([stop, start]), return_inverse=True)
        size = float(np.median(np.abs(times)))
        apart = np.diff(times) > _SAME_TIME * max(size, min(1, size / _TINY_UNITS))
        ranks = np.cumsum(np.concatenate([[1.0], apart]))[places]
        period = float(ranks.max() + 1)
        origin = strata * period
        return SurvivalTimes(
            origin + (0 if start is None else ranks[len(stop) :]), origin + ranks[: len(stop)], event, strata, period
        )

    def on_one_clock(self, times: Floats) -> Floats:
        """`start` or `stop`, such that those of different strata can be compared."""
        return times - self.strata * self.period

    @property
    def has_late_starts(self) -> bool:
        return bool(np.ptp(self.on_one_clock(self.start)) > 0)


class RiskSets:
    """The terms of the partial likelihood, for B copies of the rows that each have a likelihood of their own."""

    def __init__(self, start: Floats, stop: Floats, event: Booleans, weights: Floats, breslow: bool = False) -> None:
        """The arguments broadcast to (B, n). A row of weight 0 is deleted from its copy."""
        self._rows, self.breslow = (start, stop, event), breslow
        start, stop, event, weights = np.broadcast_arrays(*np.atleast_2d(start, stop, event, weights))
        self.shape: tuple[int, ...] = weights.shape
        self.weights: Floats = weights.ravel()
        origin = np.arange(len(stop))[:, None] * (np.ceil(stop.max()) + 1)
        start, stop = (start + origin).ravel(), (stop + origin).ravel()

        events = np.flatnonzero(event.ravel() & (self.weights > 0))
        self.events: Integers = events[np.argsort(stop[events], kind="stable")]  # (K,): each term's row
        self.times: Floats = stop[self.events]
        first, end = (np.searchsorted(self.times, time, side="right") for time in (start, stop))
        self.at_risk: Booleans = (first < end) & (self.weights > 0)
        self.spans = Spans(first * self.at_risk, end * self.at_risk, len(events))

        # Events at one time are a tie, even if there is just one.
        opens = np.diff(self.times, prepend=-1) > 0
        self.tie_starts: Integers = np.flatnonzero(opens)
        self.tie: Integers = np.cumsum(opens) - 1  # (K,)
        self.tie_sizes: Integers = np.bincount(self.tie)
        size = self.tie_sizes[self.tie]
        self.fraction: Floats = (np.arange(len(events)) - self.tie_starts[self.tie]) / size * (not breslow)  # l/d
        self.term_weights: Floats = self.over_tie(self.weights[None, self.events])[0] / size  # m

    def without(self, sets: Sets) -> "RiskSets":
        """From a single copy, one for each set, which lacks that set's rows."""
        weights = np.tile(self.weights, (len(sets), 1))
        weights[sets.owner, sets.rows] = 0
        return RiskSets(*self._rows, weights, self.breslow)

    @property
    def has_ties(self) -> bool:
        return len(self.tie_starts) < len(self.events)

    @cached_property
    def copy_of_term(self) -> Integers:
        return self.events // self.shape[1]

    @cached_property
    def term_of_row(self) -> Integers:
        """(N,), with -1 for a censored row."""
        term = np.full(len(self.weights), -1)
        term[self.events] = np.arange(len(self.events))
        return term

    def over_tie(self, values: Floats) -> Floats:
        """For each term, the sum of `values` (c, K) over the terms that are tied with it."""
        if not self.has_ties:
            return values
        return np.array([np.bincount(self.tie, line)[self.tie] for line in values])

    def over_rows(self, values: Floats) -> Floats:
        """Each term's Σ a v, (c, N) to (c, K). The first line must be positive."""
        sums = self.spans.over_rows(values)
        return sums - self.fraction * self.over_tie(values[:, self.events]) if self.has_ties else sums

    def over_terms(self, values: Floats, rows: Integers | slice = _ALL) -> Floats:
        """Each row's Σ a v, (c, K) to (c, N), or for some rows only. The first line must be positive."""
        sums = self.spans.over_terms(values, rows)
        if self.has_ties:
            term = self.term_of_row[rows]
            events = np.flatnonzero(term >= 0)
            sums[:, events] -= self.over_tie(self.fraction * values)[:, term[events]]
        return sums

    def linked_rows(self) -> Integers:
        """Numbers (N,) for the runs of terms that shared rows link, and -1 for a row that is never at risk.

        A column that is constant within each run cancels from the likelihood, and no other column does.
        """
        first, end, count = self.spans.first[self.at_risk], self.spans.end[self.at_risk], len(self.events)
        bridges = np.cumsum(np.bincount(first + 1, minlength=count + 1) - np.bincount(end, minlength=count + 1))
        run = np.cumsum(bridges[:count] == 0) - 1
        return np.where(self.at_risk, run[self.spans.first], -1)
