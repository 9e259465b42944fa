"""The logistic likelihood given each stratum's number of cases (Breslow and Day 1980, chapter 7).

Its denominator, the sum of exp(Σ η) over all ways to choose that many rows, is built up one row at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.limits import require_memory
from cookscale.models.likelihood.surfaces.base import Expected, Slopes, Surface, renumbered
from cookscale.models.likelihood.surfaces.rows import times
from cookscale.numerics.segments import Sets, slices, sum_by


class _PaddedStrata(NamedTuple):
    """G strata of like size, padded to m rows."""

    rows: Integers  # (m, G)
    is_real: Booleans  # (m, G)
    chosen: Integers  # (G,)


def _partial_sums(logs: Floats, most: int) -> Floats:
    """(m + 1, most + 1, G): the log of the sum over the ways to choose k among the first j rows."""
    sums = np.full((len(logs) + 1, most + 1, logs.shape[1]), -np.inf)
    sums[:, 0] = 0
    for j, line in enumerate(logs):
        np.logaddexp(sums[j, 1:], sums[j, :-1] + line, out=sums[j + 1, 1:])
    return sums


@dataclass(frozen=True, eq=False)
class ConditionalSurface(Surface):
    """Where most of a stratum's rows are cases its controls are chosen, which is the same and quicker."""

    y: Floats
    weights: Floats  # the same within a stratum
    columns: Floats
    offset: Floats
    blocks: Integers

    @property
    def size(self) -> int:  # type: ignore[override]
        return int(self.columns.shape[1])

    @cached_property
    def _flipped(self) -> Booleans:
        return (2 * np.bincount(self.blocks, self.y) > np.bincount(self.blocks))[self.blocks]

    @cached_property
    def _chosen(self) -> Integers:
        """How many rows of each stratum."""
        return np.bincount(self.blocks, self.y != self._flipped).astype(np.intp)

    @cached_property
    def _batches(self) -> list[_PaddedStrata]:
        strata, chosen, batches = Sets.of_codes(self.blocks), self._chosen, []
        require_memory(6.0 * (strata.sizes * (chosen + 1.0)).max(), "The exact likelihood of strata this large")
        classes = np.where(chosen > 0, np.frexp(strata.sizes)[1], 0)
        for members in (np.flatnonzero(classes == each) for each in np.unique(classes[classes > 0])):
            places = np.arange(strata.sizes[members].max())[:, None]
            for part in slices(len(members), len(places) * (chosen[members].max() + 1)):
                index = members[part]
                is_real = places < strata.sizes[index]
                batches.append(
                    _PaddedStrata(strata.rows[strata.starts[index] + places * is_real], is_real, chosen[index])
                )
        return batches

    def _logs(self, point: Floats) -> Iterator[tuple[_PaddedStrata, Floats]]:
        eta = (self.offset + times(self.columns, point)) * np.where(self._flipped, -1, 1)
        for batch in self._batches:
            logs = np.where(batch.is_real, eta[batch.rows], -np.inf)
            yield batch, logs - logs.max(axis=0)

    def _chances(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and each row's chance to be chosen."""
        value, chances, is_chosen = 0.0, np.zeros(len(self.y)), self.y != self._flipped
        for (rows, is_real, chosen), logs in self._logs(point):
            most, each = int(chosen.max()), np.arange(len(chosen))
            before, after = _partial_sums(logs, most), _partial_sums(logs[::-1], most)[::-1]
            total, others = before[-1, chosen, each], chosen - 1 - np.arange(most)[:, None]
            ways = before[:-1, :most] + np.where(others >= 0, after[1:, others, each], -np.inf)
            chances[rows[is_real]] = np.exp(ways + (logs - total)[:, None]).sum(axis=1)[is_real]
            value += self.weights[rows[0]] @ (np.where(is_chosen[rows] & is_real, logs, 0).sum(axis=0) - total)
        return value, chances

    def at(self, point: Floats) -> Slopes:
        value, chances = self._chances(point)
        residuals = self.y - np.where(self._flipped, 1 - chances, chances)
        return Slopes(value, self.size, [(slice(None), self.columns, self.weights * residuals)])

    def _working(self, point: Floats) -> tuple[Floats, Floats]:
        """Weights, and columns centred by them: exact for one case or one control, and else Hájek's (1964) form."""
        chances = self._chances(point)[1].clip(0, 1)
        weights = self.weights * chances * np.where(self._chosen[self.blocks] > 1, 1 - chances, 1)
        totals = np.maximum(np.bincount(self.blocks, weights), 1e-300)
        means = sum_by(self.blocks, len(totals), weights[:, None] * self.columns) / totals[:, None]
        return weights, self.columns - means[self.blocks]

    def rough_information(self, point: Floats) -> Floats:
        weights, centred = self._working(point)
        return (centred.T * weights) @ centred

    def information(self, point: Floats) -> Floats:
        return self.rough_information(point) if self._chosen.max() <= 1 else super().information(point)

    def copies(self, sets: Sets) -> Self:
        rows, blocks = sets.rows, renumbered(sets, self.blocks)[0]
        return type(self)(self.y[rows], self.weights[rows], self.columns[rows], self.offset[rows], blocks)

    def redrawn(self, point: Floats, rng: np.random.Generator) -> Self:
        is_chosen = np.zeros(len(self.y), bool)
        for (rows, _, chosen), logs in self._logs(point):
            sums, left, each = _partial_sums(logs, int(chosen.max())), chosen.copy(), np.arange(len(chosen))
            for j in reversed(range(len(rows))):
                taken = rng.random(len(each)) >= np.exp(sums[j, left, each] - sums[j + 1, left, each])
                is_chosen[rows[j, taken]] = True
                left -= taken
        return replace(self, y=(is_chosen != self._flipped).astype(float))

    def expected(self, point: Floats) -> Expected:
        weights, centred = self._working(point)
        totals, modal = np.bincount(self.blocks, weights)[self.blocks], np.ones(len(weights))
        for (rows, is_real, chosen), logs in self._logs(point):
            each = np.arange(len(chosen))
            likeliest = np.sort(logs, axis=0)[::-1].cumsum(axis=0)[chosen - 1, each]
            shared = (likeliest - _partial_sums(logs, int(chosen.max()))[-1, chosen, each]) / is_real.sum(axis=0)
            modal[rows] = np.exp(shared)

        def loadings(sets: Sets) -> tuple[Floats, Floats]:
            """The rows that a stratum keeps are centred anew."""
            piece, first = renumbered(sets, self.blocks)
            right, whole = (weights[:, None] * centred)[sets.rows], totals[sets.rows[first]]
            kept = whole - np.bincount(piece, weights[sets.rows])
            shift = sum_by(piece, len(first), right) / np.where(kept > 1e-12 * whole, kept, np.inf)[:, None]
            return centred[sets.rows] + shift[piece], right

        variances = weights * (1 - weights / np.maximum(totals, 1e-300))
        return Expected(np.zeros((len(weights), 0, self.size)), variances, modal, self.columns, loadings)
