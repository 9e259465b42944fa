"""Real refits of many sets together, by quasi-Newton steps from the full fit. Lengths are in standard errors.

Without a set, the score is that of all the rows less the set's own. The first is one smooth function for every set, so
where the sets are many it is interpolated by a polynomial, once. The second is worked out exactly, for all the sets at
their own points in one pass. A set keeps that result only if the polynomial's misfit shows it to be accurate. For the
others, the rows that each leaves are stacked. What does not settle near the full fit is left for a fresh one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import comb

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.refits import Refits
from cookscale.models.likelihood.problem import Maximization
from cookscale.models.likelihood.surfaces.base import renumbered
from cookscale.numerics.matrices import inverse_root, log_pivots
from cookscale.numerics.polynomials import monomials
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.stencil import cloud_of
from cookscale.numerics.workers import Workers

_FARTHEST, _FARTHEST_INTERPOLATED = 2.5, 1.0
_MOST_GROWTH = 10.0  # of any variance; beyond it an estimate may be on its way to infinity
_PROBE, _SOLVED = 1e-5, 1e-8
_ERROR = 2e-5  # a bound for that of a change, over the change
_MOST_STEPS, _MOST_TERMS = 20, 2_500
# Costs are in rows evaluated.
_USUAL_STEPS, _OVERHEAD, _STACKED_ROWS = 7, 1_500, 20_000
_A_SECOND, _LAPLACE = 4e6, 5  # the second is a factor

_Score = Callable[[Floats], Floats]  # from each set's move (S, D) to a score there


@dataclass(frozen=True)
class _Polynomial:
    """The score of all the rows, within a ball."""

    coefficients: Floats  # (terms, D), for points over the radius
    degree: int
    radius: float
    misfit: float  # the largest error at the edge

    @staticmethod
    def through(centre: Floats, cloud: Floats, scores: Floats, degree: int, radius: float) -> "_Polynomial":
        """The terms up to the first degree are known. The misfit is that of each point when it is left out."""
        size, scale = cloud.shape[1], np.maximum(np.linalg.norm(cloud, axis=1), 0.2)[:, None] ** 2
        span, triangle = np.linalg.qr(monomials(size, degree).at(cloud, degree)[size + 1 :].T / scale)
        rest = (scores - centre + radius * cloud) / scale
        along = span.T @ rest
        misfits = np.linalg.norm(rest - span @ along, axis=1) / (1 - (span**2).sum(axis=1))
        coefficients = np.vstack([centre, -radius * np.eye(size), np.linalg.solve(triangle, along)])
        return _Polynomial(coefficients, degree, radius, float(misfits.max()))

    def at(self, moves: Floats) -> Floats:
        return monomials(moves.shape[1], self.degree).at(moves / self.radius, self.degree).T @ self.coefficients

    def is_accurate(self, moves: Floats, growth: Floats | float = 1.0) -> Booleans:
        """Its error grows as the square of a move. `growth` is what the deletion multiplies that by."""
        shares = np.linalg.norm(moves, axis=1) / self.radius
        return (shares <= 1) & (growth * self.misfit * shares / self.radius <= _ERROR)


@dataclass(frozen=True)
class SharedRefits:
    problem: Maximization
    point: Floats
    axes: Floats  # (d, D), in which the information is the identity
    rank: int  # the first so many of those are the fit's standard coordinates
    targets: Floats | None

    @property
    def _size(self) -> int:
        return int(self.axes.shape[1])

    @property
    def _row_count(self) -> int:
        return len(self.problem.surface.y)

    # Scores

    @cached_property
    def _blocks(self) -> Sets | None:
        blocks = self.problem.surface.blocks
        return None if blocks is None else Sets.of_codes(blocks)

    def _touched(self, sets: Sets) -> Sets:
        """The blocks that each set has rows in."""
        blocks = self.problem.surface.blocks
        assert blocks is not None
        first = renumbered(sets, blocks)[1]
        return Sets.of_sizes(blocks[sets.rows[first]], np.bincount(sets.owner[first], minlength=len(sets)))

    def _less(self, larger: Sets, sets: Sets) -> Sets:
        stays = ~np.isin(larger.owner * self._row_count + larger.rows, sets.owner * self._row_count + sets.rows)
        return Sets.of_sizes(larger.rows[stays], larger.sizes - sets.sizes)

    def _score_of(self, sets: Sets) -> _Score:
        """Of each set's rows alone."""
        if not len(sets.rows):
            return np.zeros_like
        surface = self.problem.surface.copies(sets)
        return lambda moves: sets.sum(surface.at((self.point + moves @ self.axes.T).T[:, sets.owner]).rows) @ self.axes

    def _score_lost(self, sets: Sets) -> _Score:
        """That of the sets' blocks, less what those keep."""
        if self._blocks is None:
            return self._score_of(sets)
        whole = self._blocks.unions(self._touched(sets))
        before, after = self._score_of(whole), self._score_of(self._less(whole, sets))
        return lambda moves: before(moves) - after(moves)

    # Costs

    def _own_rows(self, sets: Sets) -> Floats:
        """(S,): how many rows `_score_lost` takes."""
        if self._blocks is None:
            return sets.sizes.astype(float)
        touched = self._touched(sets)
        return 2 * touched.sum(self._blocks.sizes[touched.rows]) - sets.sizes

    def _points_needed(self, degree: int) -> int:
        return int(1.4 * comb(self._size + degree, degree)) + 8

    @property
    def _passes(self) -> float:
        """For one search, each at the greater cost of rows with points of their own."""
        return (_USUAL_STEPS + self._size * (self.targets is not None)) * (1 + self._size / 20)

    @property
    def _fresh_cost(self) -> float:
        return (20 if self._blocks is None else 10 + 3 * self._size) * (self._row_count + _OVERHEAD)

    @property
    def _cost_of_each(self) -> float:
        return min(self._passes * self._row_count, self._fresh_cost)

    def _shared_cost(self, degree: int, own_rows: Floats) -> float:
        if (needed := self._points_needed(degree)) > _MOST_TERMS:
            return np.inf
        return needed * (self._row_count + _OVERHEAD) + self._passes * (own_rows.sum() + _OVERHEAD)

    def seconds(self, sets: Sets) -> float:
        """Roughly, for `refits` and the fresh fits that it leaves."""
        cost = len(sets) * self._cost_of_each
        if 0 < 100 * sets.sizes.max() <= self._row_count:
            cost = min(cost, self._shared_cost(3, self._own_rows(sets)) + 3 * self._cost_of_each)
        return cost * (_LAPLACE if self.problem.terms else 1) / _A_SECOND

    # Searches

    @np.errstate(all="ignore")
    def refits(self, sets: Sets, first_moves: Floats, workers: Workers) -> Refits:
        """`first_moves` (S, p) are to first order, and NaN for a set to leave alone. What is left has a NaN change."""
        refits = Refits.empty(sets, (self.rank, 1), self.targets)
        moves = np.pad(first_moves, ((0, 0), (0, self._size - self.rank)))
        near = np.flatnonzero((np.linalg.norm(moves, axis=1) < _FARTHEST) & (sets.sizes > 0))
        if len(near):
            self._by_interpolation(near, refits, workers)
        if self._cost_of_each < self._fresh_cost:
            left = near[np.isnan(refits.change[near, 0, 0])]
            count = max(1, _STACKED_ROWS // self._row_count)
            batches = [left[first : first + count] for first in range(0, len(left), count)]
            found = workers.map(lambda index: self._by_stacking(sets.take(index), moves[index]), batches, "Refitting")
            for index, part in zip(batches, found, strict=True):
                refits.put(index, part)
        return refits

    @np.errstate(all="ignore")
    def _by_stacking(self, sets: Sets, moves: Floats) -> Refits:
        everything = Sets.of_lists([np.arange(self._row_count)] * len(sets))
        return self._solved(sets, self._score_of(self._less(everything, sets)), moves)

    def _by_interpolation(self, index: Integers, refits: Refits, workers: Workers) -> None:
        """The degree rises while that is cheaper than refitting the sets that are left."""
        surface, own_rows = self.problem.surface, self._own_rows(refits.sets)
        index = index[own_rows[index] < self._row_count / 8]
        if self._shared_cost(3, own_rows[index]) > len(index) * self._cost_of_each:
            return
        batches = partial(slices, floats_each=4 * self._size * own_rows[index].mean() + self._points_needed(3) / 4)
        moves = np.zeros((len(index), self._size))
        for part in batches(len(index)):
            moves[part] = -self._score_lost(refits.sets.take(index[part]))(moves[part])
        # A few sets that move far would spoil the polynomial for the others.
        lengths = np.linalg.norm(moves, axis=1)
        if not (is_near := lengths <= min(_FARTHEST_INTERPOLATED, 4 * np.nanquantile(lengths, 0.95))).any():
            return
        index, moves, radius = index[is_near], moves[is_near], max(1.15 * lengths[is_near].max(), 1e-2)
        centre = surface.at(self.point).gradient @ self.axes
        seen: list[Floats] = []
        for degree in range(2, 8):
            spent = len(seen) * (self._row_count + _OVERHEAD)
            if self._shared_cost(degree, own_rows[index]) - spent > len(index) * self._cost_of_each:
                return
            cloud = cloud_of(2 * self._points_needed(degree), self._size)[::2]  # opposite points would add little
            points = list(self.point + radius * cloud[len(seen) :] @ self.axes.T)
            seen += workers.map(lambda point: surface.at(point).gradient @ self.axes, points, "Re-estimating")
            if not np.isfinite(seen).all():
                return
            total = _Polynomial.through(centre, cloud, np.array(seen), degree, radius)
            hopeful = np.flatnonzero(total.is_accurate(moves))
            for part in batches(len(hopeful)):
                chosen = index[hopeful[part]]
                refits.put(chosen, self._interpolated(total, refits.sets.take(chosen), moves[hopeful[part]]))
            is_left = np.isnan(refits.change[index, 0, 0])
            index, moves = index[is_left], moves[is_left]

    def _interpolated(self, total: _Polynomial, sets: Sets, moves: Floats) -> Refits:
        lost = self._score_lost(sets)
        return self._solved(sets, lambda moves: total.at(moves) - lost(moves), moves, total.is_accurate)

    def _solved(
        self, sets: Sets, score_at: _Score, moves: Floats, accepts: Callable[[Floats, Floats], Booleans] | None = None
    ) -> Refits:
        moves, scores, covariance, found = _roots(score_at, moves)
        # A variance of zero is always a root, and only the curvature shows whether it is still a maximum.
        if self.targets is not None or (np.abs(self.point[self.problem.signed_roots]) < 0.01).any():
            falls = np.stack([scores - score_at(moves + probe) for probe in _PROBE * np.eye(self._size)], axis=1)
            root = inverse_root((falls + falls.mT) / (2 * _PROBE))
            covariance = root.mT @ root
        growth = 1 + np.linalg.norm(covariance - np.eye(self._size), axis=(1, 2))
        found &= (growth < _MOST_GROWTH) & (accepts(moves, growth) if accepts else True)
        refits, p = Refits.empty(sets, (self.rank, 1), self.targets), self.rank
        refits.change[found, :, 0] = -moves[found, :p]
        if self.targets is not None and found.any():
            covariance = covariance[found, :p, :p]
            refits.variances[found] = ((covariance @ self.targets) * self.targets).sum(axis=1)
            refits.log_volume[found] = log_pivots(inverse_root(covariance)).sum(axis=1)
            if terms := self.problem.terms:
                deviations = terms.deviations((self.point + moves @ self.axes.T)[:, self.problem.width :], 1.0)
                refits.deviations = {name: np.where(found, values, np.nan) for name, values in deviations.items()}
        return refits


def _roots(score_at: _Score, moves: Floats) -> tuple[Floats, Floats, Floats, Booleans]:
    """By BFGS from the identity: the moves, the scores and the inverse curvatures there, and which have settled."""
    count, size = moves.shape
    inverse, scores, is_alive = np.tile(np.eye(size), (count, 1, 1)), score_at(moves), np.ones(count, bool)
    for _ in range(_MOST_STEPS):
        step = np.einsum("sij,sj->si", inverse, scores)
        is_alive &= np.linalg.norm(moves + step, axis=1) < _FARTHEST
        if not (going := is_alive & (np.abs(step).max(axis=1) > _SOLVED)).any():
            break
        step[~going] = 0
        moves, before = np.where(is_alive[:, None], moves + step, 0), scores
        scores = score_at(moves)
        fall = before - scores
        bend = np.einsum("si,si->s", step, fall)
        some = going & (bend > 0)
        along = step[some, :, None] / bend[some, None, None]
        turn = np.eye(size) - along * fall[some, None]
        inverse[some] = turn @ inverse[some] @ turn.mT + along * step[some, None]
    return moves, scores, inverse, is_alive & ~going
