"""The sandwich without each of many sets, with no fresh fits: choosing the quickest way, and running it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.sandwich.kinds import Vcov
from cookscale.inference.sandwich.linearization import FromContributions, FromRows, Linearization
from cookscale.inference.sandwich.meats import (
    MOST_STORED_FLOATS,
    Batch,
    FromFourthMoments,
    FromMoments,
    Jackknifed,
    Meat,
)
from cookscale.inference.sandwich.rows import LEVERAGES_REDONE, LargestLeverages, RowByRow
from cookscale.inference.sandwich.two_way import clipped
from cookscale.models.core.fit import Fit
from cookscale.models.core.scores import LeastSquares
from cookscale.numerics.matrices import diagonals
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_MOST_FLOATS_IN_COLUMNS = 100_000_000

# Rough times in seconds. They only choose among ways that agree, and depend on the data alone.
_PRODUCT = 1e-10  # a multiplication within a product of large matrices
_ELEMENT = 2e-9  # an element of an array that numpy passes over
_SMALL_INVERSE = 1e-6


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

    @staticmethod
    def joined(parts: Sequence["Unscaled"]) -> "Unscaled":
        return Unscaled(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Unscaled)))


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
        root: Floats,
        combinations: Floats,
        exact: bool,
    ) -> None:
        self.problem, self.kind, self.sets, self.exact = problem, kind, sets, exact
        self._root, self._combinations, self._two_way = root, combinations, len(ways) > 1
        # Negative eigenvalues are those of the whole covariance, whatever is measured.
        self._directions = np.eye(len(root)) if self._two_way else root.T @ combinations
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
        if rows and power and can_sum and rows.effects is None and n > LEVERAGES_REDONE:
            seconds = summed + count * LEVERAGES_REDONE * (5 + j) * _ELEMENT
            routes.append(_Route(seconds, partial(LargestLeverages, rows, power, self.exact), entries))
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
        variances = diagonals(clipped(total, self._root, self._combinations))
        return Unscaled(variances, rest.lost, doubtful | (rest.lost > 0))
