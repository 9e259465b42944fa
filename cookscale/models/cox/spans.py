"""Sums over ranges: each row is at risk in a run of consecutive terms.

Running sums give them in one pass, but subtract. Where risks differ so much that this would lose the small ones,
the ranges are cut into halves, quarters and so on, and nothing is subtracted.
"""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers

_MOST_CANCELLATION = 1e7  # of a running sum over a value that is found from it


@dataclass(frozen=True)
class Spans:
    """Row i spans the terms from `first[i]` up to, but without, `end[i]`. Both are 0 if it spans none."""

    first: Integers
    end: Integers
    term_count: int

    def over_rows(self, values: Floats) -> Floats:
        """Each term's sum of its rows' values, (c, N) to (c, K). The first line must be positive."""
        sums, bins = np.empty((len(values), self.term_count)), self.term_count + 1
        for line, out in zip(values, sums, strict=True):
            steps = np.bincount(self.end, line, bins) - np.bincount(self.first, line, bins)
            np.cumsum(steps[:0:-1], out=out[::-1])
        backward = sums[0, ::-1]
        if (backward * _MOST_CANCELLATION > np.maximum.accumulate(backward)).all():
            return sums
        return _over_rows_by_halves(self.first, self.end, values, self.term_count)

    def over_terms(self, values: Floats, rows: Integers | slice) -> Floats:
        """For each of these rows, the sum of its terms' values (c, K). The first line must be positive."""
        first, end = self.first[rows], self.end[rows]
        running = np.zeros((len(values), self.term_count + 1))
        np.cumsum(values, axis=1, out=running[:, 1:])
        if (values[0] * _MOST_CANCELLATION > running[0, 1:]).all():
            return running.take(end, axis=1) - running.take(first, axis=1)
        return reduce_by_halves(np.add, first, end, values)


def _over_rows_by_halves(first: Integers, end: Integers, values: Floats, count: int) -> Floats:
    """A range gives up its odd ends, and the rest is a range of pairs."""
    going = first < end
    if not going.any():
        return np.zeros((len(values), count))
    first, end, values = first[going], end[going], values[:, going]
    sums = _over_rows_by_halves((first + 1) // 2, end // 2, values, (count + 1) // 2).repeat(2, axis=1)[:, :count]
    for places, odd in ((first, first % 2 == 1), (end - 1, end % 2 == 1)):
        sums += [np.bincount(places[odd], line, count) for line in values[:, odd]]
    return sums


def reduce_by_halves(join: np.ufunc, first: Integers, end: Integers, values: Floats) -> Floats:
    """Each range's sum (c, N) of `values` (c, K); or with `np.maximum` its largest, if that is above 0."""
    found = np.zeros((len(values), len(first)))
    while (going := first < end).any():
        for places, odd in ((first, going & (first % 2 == 1)), (end - 1, going & (end % 2 == 1))):
            found[:, odd] = join(found[:, odd], values[:, places[odd]])
        first, end, values = (first + 1) // 2, end // 2, join(values[:, :-1:2], values[:, 1::2])
    return found
