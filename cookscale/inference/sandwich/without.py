"""The sandwich without each of many sets, with no fresh fits: choosing the quickest way, and running it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.sandwich.kinds import Vcov, clipped
from cookscale.inference.sandwich.linearization import FromContributions, FromRows, Linearization
from cookscale.inference.sandwich.meats import (
    MOST_STORED_FLOATS,
    Batch,
    FromFourthMoments,
    FromMoments,
    Jackknifed,
    Meat,
    RowByRow,
)
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import LeastSquares, Reweighting, leverage_scales
from cookscale.numerics.matrices import diagonals, inverse_root
from cookscale.numerics.segments import Sets, slices, sum_by
from cookscale.numerics.workers import Workers

_MOST_FLOATS_IN_COLUMNS = 100_000_000

# Rough times in seconds. They only choose among ways that agree, and depend on the data alone.
_PRODUCT = 1e-10  # a multiplication within a product of large matrices
_ELEMENT = 2e-9  # an element of an array that numpy passes over
_SMALL_INVERSE = 1e-6
_MOST_VARIANCE_ADDED = 1e4  # in standard units: a set that adds more may have lost a coefficient


@dataclass(frozen=True)
class _Route:
    seconds: float
    meat: Callable[[], Meat]
    entries: float = 0  # of the terms that it asks for, over all the sets


@dataclass(frozen=True)
class Unscaled:
    """The plain sandwiches without S sets, for one response."""

    variances: Floats  # (S, j); NaN for a combination without an estimate
    lost: Integers  # (S,): how many coefficients go
    doubts: Booleans  # (S,): where only a fresh fit can be trusted

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


@dataclass(frozen=True)
class UnscaledWithDf(Unscaled):
    """Of a kind whose degrees of freedom do not follow from `Counts`."""

    df: Floats  # (S, j)


def linearized(fit: Fit, declared: LeastSquares | None, response: int) -> Linearization | None:
    """None if the absorbed effects would need too many columns."""
    if declared is None:
        return FromContributions(fit, response)
    outer_count = declared.effects.outer_count if declared.effects else 0
    if outer_count * max(fit.row_count, 10 * outer_count) > _MOST_FLOATS_IN_COLUMNS:
        return None
    return FromRows(declared, fit.scale.response_root[response])


class Plan:
    """For one response. `ways` are the clusters' codes for each sandwich in the sum, with its sign."""

    def __init__(
        self,
        problem: Linearization,
        kind: Vcov,
        ways: Sequence[tuple[int, Integers]],
        sets: Sets,
        fit: Fit,
        combinations: Floats,
    ) -> None:
        self.problem, self.kind, self.sets = problem, kind, sets
        self._fit, self._combinations, self._two_way = fit, combinations, len(ways) > 1
        # Negative eigenvalues are those of the whole covariance, whatever is measured.
        self._directions = np.eye(fit.rank) if self._two_way else directions_of(fit, combinations)
        self._signs = [sign for sign, _ in ways]
        self._routes = [min(self._possible(codes), key=lambda route: route.seconds) for _, codes in ways]
        self.seconds = len(sets) * self._inverse_seconds + sum(route.seconds for route in self._routes)

    @property
    def _inverse_seconds(self) -> float:
        m = self.problem.width
        return _SMALL_INVERSE + 10 * m**2 * _ELEMENT + 2 * m**3 * _PRODUCT

    def _possible(self, clusters: Integers) -> list[_Route]:
        """The ways to one meat. The first is there so that the list is never empty."""
        problem, power, count = self.problem, self.kind.leverage_power, len(self.sets)
        n, g, m, j = len(clusters), int(clusters.max()) + 1, problem.width, self._directions.shape[1]
        routes = [_Route(np.inf, partial(FromMoments, problem, clusters))]
        rows = problem if isinstance(problem, FromRows) else None
        entries, distinct = problem.entries_taken(self.sets, clusters), m * (m + 3) // 2
        stored = n * m * m * _ELEMENT / 4 + entries * m * (10 + j) * _ELEMENT
        summed = stored + (g + count) * distinct * (distinct * _PRODUCT + 4 * _ELEMENT)
        can_store, can_sum = g * m * m <= MOST_STORED_FLOATS, distinct**2 <= MOST_STORED_FLOATS / 4
        if self.kind is Vcov.CR3:
            if can_store and problem.holds_whole_levels(clusters):
                seconds = stored + count * g * self._inverse_seconds
                routes.append(_Route(seconds, partial(Jackknifed, problem, clusters), entries))
            return routes
        if rows:
            passes = 2 + 4 * (rows.effects is not None) + 2 * (g < n)
            seconds = count * n * (1 + j + m * bool(power)) * (m * _PRODUCT + passes * _ELEMENT)
            routes.append(_Route(seconds, partial(RowByRow, rows, clusters, power)))
        if can_store and not power:
            seconds = stored + count * g * (m * (m + 3 * j) * _PRODUCT + (m + 2 * j) * _ELEMENT)
            routes.append(_Route(seconds, partial(FromMoments, problem, clusters), entries))
        if can_sum and not power:
            routes.append(_Route(summed, partial(FromFourthMoments, problem, clusters), entries))
        return routes

    @cached_property
    def _meats(self) -> list[Meat]:
        return [route.meat() for route in self._routes]

    def run(self, workers: Workers) -> Unscaled:
        m, j = self.problem.width, self._directions.shape[1]
        terms_per_entry = max(1.0, max(route.entries for route in self._routes) / max(len(self.sets.rows), 1))
        chunks = [chunk for _, chunk in self.sets.chunks(terms_per_entry * (3 * m + j * j * self._two_way), 3 * m * m)]
        # The first chunk runs before any worker starts, so all of them share the sums that it makes.
        return Unscaled.joined(list(workers.map(self.of, chunks, "Standard errors")))

    def of(self, sets: Sets) -> Unscaled:
        taken = self.problem.taken(sets).moments()
        rest = self.problem.remainder(taken, self._directions)
        batch = Batch(sets, taken, rest, self._directions, in_full=self._two_way)
        meats, doubts = zip(*(meat.at(batch) for meat in self._meats), strict=True)
        total = np.sum([sign * meat for sign, meat in zip(self._signs, meats, strict=True)], axis=0)
        doubtful = np.any([rest.shaky, *doubts], axis=0)
        if not self._two_way:
            return Unscaled(np.where(rest.known, total, np.nan), rest.lost, doubtful)
        # Eigenvalues depend on the coding of the columns, which a fresh fit that has lost one decides anew.
        variances = diagonals(clipped(total, self._fit, self._combinations))
        return Unscaled(variances, rest.lost, doubtful | (rest.lost > 0))


@dataclass(frozen=True)
class Reweighted:
    """For a generalized linear model, from the estimates that its refits have found. `ways` are as in `Plan`."""

    declared: Reweighting
    leverage_power: float
    ways: Sequence[tuple[int, Integers]]
    fit: Fit
    combinations: Floats

    def run(self, refits: Refits, workers: Workers) -> Unscaled:
        index = np.arange(len(refits.sets))
        batches = [index[part] for part in slices(len(index), 2 * self.declared.design.size)]
        parts = workers.map(lambda i: self._of(refits.sets.take(i), refits.change[i, :, 0]), batches, "Standard errors")
        found = list(parts)
        return type(found[0]).joined(found)

    @np.errstate(all="ignore")
    def _refitted(self, sets: Sets, changes: Floats) -> tuple[Floats, Floats, Booleans]:
        """The rows' scores (B, p, n), the breads (B, p, p), and the sets that need a fresh fit."""
        design = self.declared.design.T
        scores, weights = self.declared.derivatives(np.nan_to_num(changes))
        scores[sets.owner, sets.rows] = weights[sets.owner, sets.rows] = 0
        roots = inverse_root((design * weights[:, None, :]) @ design.T)
        doubts = ~((roots**2).sum(axis=(1, 2)) < len(design) + _MOST_VARIANCE_ADDED) | np.isnan(scores.sum(axis=1))
        roots[doubts], scores[doubts], weights[doubts] = 0, 0, 0
        if self.leverage_power:
            scores *= leverage_scales(weights * ((roots @ design) ** 2).sum(axis=1), self.leverage_power)
        return design * scores[:, None, :], roots.mT @ roots, doubts

    def _of(self, sets: Sets, changes: Floats) -> Unscaled:
        rows, breads, doubts = self._refitted(sets, changes)
        meats = np.zeros(breads.shape)
        for sign, clusters in self.ways:
            count = int(clusters.max()) + 1
            sums = sum_by(clusters, count, rows.T).T if count < len(clusters) else rows
            meats += sign * sums @ sums.mT
        sandwiches, directions = breads @ meats @ breads, directions_of(self.fit, self.combinations)
        if len(self.ways) > 1:
            variances = diagonals(clipped(sandwiches, self.fit, self.combinations))
        else:
            variances = np.einsum("pj,bpj->bj", directions, sandwiches @ directions)
        return Unscaled(variances, np.zeros(len(sets), np.intp), doubts)
