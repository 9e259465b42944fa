"""Real refits of many sets from shared evaluations.

Without a set, the score is that of all the rows less the set's own. The first is one smooth function for every set, so
it is interpolated by a polynomial, once. The second is worked out exactly, for all the sets at their own points in one
pass. A set keeps its result only if the polynomial's misfit shows it to be accurate; the others need fresh fits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.refits import Refits
from cookscale.models.likelihood.problem import Maximization
from cookscale.models.likelihood.surfaces.base import renumbered
from cookscale.numerics.matrices import inverse_root, log_pivots, solve_positive
from cookscale.numerics.polynomials import monomials
from cookscale.numerics.segments import Sets
from cookscale.numerics.stencil import cloud_of
from cookscale.numerics.workers import Workers

# Lengths are in standard errors.
_FARTHEST = 1.0
_PROBE, _SOLVED = 1e-4, 1e-9
_CHANGE_ERROR, _CURVATURE_ERROR = 2e-5, 1e-4  # relative bounds; that of a standard error is half the second
_MOST_STEPS, _MOST_TERMS = 12, 2_500
# Costs are in rows evaluated.
_OVERHEAD, _A_SECOND = 1_000, 4e6
_LAPLACE = 6  # times the cost of independent rows


@dataclass(frozen=True)
class _Polynomial:
    """The score of all the rows, within a ball."""

    coefficients: Floats  # (terms, D), for points over the radius
    degree: int
    radius: float
    misfit: float  # a bound for the error at the edge

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The scores (S, D) and the information (S, D, D)."""
        basis = monomials(points.shape[1], self.degree)
        powers = basis.at(points / self.radius, self.degree).T
        slopes = basis.derivatives(self.coefficients, self.degree) / self.radius
        return powers @ self.coefficients, -np.tensordot(powers[:, : len(slopes)], slopes, 1)


@dataclass(frozen=True)
class SharedRefits:
    problem: Maximization
    point: Floats
    axes: Floats  # (d, D), in which the information is the identity
    rank: int  # the first so many of those are the fit's standard coordinates
    sets: Sets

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

    def _own_rows(self, sets: Sets) -> Floats:
        """(S,): how many rows a pass takes for each set."""
        if self._blocks is None:
            return sets.sizes.astype(float)
        touched = self._touched(sets)
        return 2 * touched.sum(self._blocks.sizes[touched.rows]) - sets.sizes

    def _own_scores(self, sets: Sets) -> Callable[[Floats], Floats]:
        """From each set's point (S, D) to the score that it takes away: that of its blocks, less what they keep."""
        parts, n = [(1, sets)], len(self.problem.surface.y)
        if self._blocks is not None:
            whole = self._blocks.unions(self._touched(sets))
            stays = ~np.isin(whole.owner * n + whole.rows, sets.owner * n + sets.rows)
            parts = [(1, whole), (-1, Sets.of_sizes(whole.rows[stays], whole.sizes - sets.sizes))]
        copies = [(sign, part, self.problem.surface.copies(part)) for sign, part in parts if len(part.rows)]

        def scores(moves: Floats) -> Floats:
            points = self.point[:, None] + self.axes @ moves.T
            each = [sign * part.sum(surface.at(points[:, part.owner]).rows) for sign, part, surface in copies]
            return np.sum(each, axis=0) @ self.axes

        return scores

    def _points_needed(self, degree: int) -> int:
        return 2 * int(0.65 * comb(self.axes.shape[1] + degree, degree) + 4)

    def _cost(self, degree: int, own_rows: Floats) -> float:
        passes = 2 * self.axes.shape[1] + _MOST_STEPS
        return self._points_needed(degree) * self._evaluation + passes * 2 * (own_rows.sum() + _OVERHEAD)

    @property
    def _evaluation(self) -> int:
        return len(self.problem.surface.y) + _OVERHEAD

    @property
    def _fresh_fit(self) -> float:
        return (16 if self._blocks is None else 10 + 3 * self.axes.shape[1]) * self._evaluation

    @property
    def is_quick(self) -> bool:
        """Whether the sets are so many and small that hardly any needs a fresh fit, and the shared work is little."""
        sets = self.sets
        if sets.sizes.max() * 100 > len(self.problem.surface.y) or self._points_needed(3) > _MOST_TERMS:
            return False
        return self._cost(3, self._own_rows(sets)) * (_LAPLACE if self.problem.terms else 1) < 4 * _A_SECOND

    @np.errstate(all="ignore")
    def refits(self, targets: Floats | None, workers: Workers) -> Refits:
        """With a change of NaN for each set that needs a fresh fit."""
        refits, surface = Refits.empty(self.sets, (self.rank, 1), targets), self.problem.surface
        if not len(self.sets.rows):
            return refits
        own_rows = self._own_rows(self.sets)
        pending = np.flatnonzero((own_rows < len(surface.y) / 8) & (own_rows > 0))
        if self._cost(2, own_rows[pending]) > len(pending) * self._fresh_fit:
            return refits
        size = self.axes.shape[1]
        moves = np.vstack(
            [-self._own_scores(chunk)(np.zeros((len(chunk), size))) for _, chunk in self._chunks(pending, own_rows)]
        )
        lengths = np.linalg.norm(moves, axis=1)
        # A few sets that move far would spoil the polynomial for the others.
        is_near = lengths <= min(_FARTHEST, 4 * np.nanquantile(lengths, 0.95))
        if not is_near.any():
            return refits
        pending, moves, radius = pending[is_near], moves[is_near], max(1.2 * lengths[is_near].max(), 1e-2)
        centre, seen = surface.at(self.point).gradient @ self.axes, []
        for degree in range(2, 8):
            needed = self._points_needed(degree)
            cost = self._cost(degree, own_rows[pending]) - len(seen) * self._evaluation
            if needed > _MOST_TERMS or cost > len(pending) * self._fresh_fit:
                break
            cloud = cloud_of(needed, size)
            fresh = list(self.point + radius * cloud[len(seen) :] @ self.axes.T)
            seen += workers.map(lambda point: surface.at(point).gradient @ self.axes, fresh, "Re-estimating")
            if not np.isfinite(seen).all():
                break
            total = _interpolated(centre, cloud, np.array(seen), degree, radius)
            if not len(hopeful := np.flatnonzero(_is_accurate(total, moves))):
                continue
            is_left = np.ones(len(pending), bool)
            for index, chunk in self._chunks(pending[hopeful], own_rows):
                places = hopeful[index]
                is_left[places] = ~self._solve(total, chunk, moves[places], pending[places], refits, targets)
            pending, moves = pending[is_left], moves[is_left]
        return refits

    def _chunks(self, index: Integers, own_rows: Floats) -> list[tuple[Integers, Sets]]:
        size, sets = self.axes.shape[1], self.sets.take(index)
        return list(sets.chunks(0, 4 * size * own_rows[index].mean() + size**2 + self._points_needed(3) / 4))

    def _solve(
        self, total: _Polynomial, sets: Sets, moves: Floats, index: Integers, refits: Refits, targets: Floats | None
    ) -> Floats:
        """Record the sets that are settled, whose numbers are `index`, and say which they are."""
        own_scores, p = self._own_scores(sets), self.rank

        def own_information(own: Floats) -> Floats:
            falls = [own - own_scores(moves + probe) for probe in _PROBE * np.eye(moves.shape[1])]
            return np.stack(falls, axis=1) / _PROBE

        own = own_scores(moves)
        lost = own_information(own)
        for _ in range(_MOST_STEPS):
            score, information = total.at(moves)
            left = information - lost
            step = solve_positive((left + left.mT) / 2, score - own)
            moves = np.nan_to_num(moves + step).clip(-total.radius, total.radius)
            own = own_scores(moves)
            if not (np.abs(step) > _SOLVED).any():
                break
        left = total.at(moves)[1] - (lost if targets is None else own_information(own))
        root = inverse_root((left + left.mT) / 2)
        covariance = root.mT @ root
        growth = np.linalg.norm(covariance - np.eye(moves.shape[1]), axis=(1, 2)) + 1
        found = (np.abs(step) <= 100 * _SOLVED).all(axis=1) & _is_accurate(total, moves, growth) & (growth < 3)
        index, moves, covariance = index[found], moves[found], covariance[found, :p, :p]
        refits.change[index, :, 0] = -moves[:, :p]
        if targets is not None and len(index):
            refits.variances[index] = ((covariance @ targets) * targets).sum(axis=1)
            refits.log_volume[index] = log_pivots(inverse_root(covariance)).sum(axis=1)
            if terms := self.problem.terms:
                theta = (self.point + moves @ self.axes.T)[:, self.problem.width :]
                for name, values in terms.deviations(theta, 1.0).items():
                    refits.deviations.setdefault(name, np.full(len(self.sets), np.nan))[index] = values
        return found


def _interpolated(centre: Floats, cloud: Floats, scores: Floats, degree: int, radius: float) -> _Polynomial:
    """The terms up to the first degree are known. The misfit is that of each point when it is left out."""
    size, lengths = cloud.shape[1], np.linalg.norm(cloud, axis=1)[:, None]
    known, scale = np.vstack([centre, -radius * np.eye(size)]), np.maximum(lengths, 0.2) ** 2
    span, triangle = np.linalg.qr(monomials(size, degree).at(cloud, degree)[size + 1 :].T / scale)
    rest = (scores - centre + radius * cloud) / scale
    along = span.T @ rest
    misfits = np.linalg.norm(rest - span @ along, axis=1) / (1 - (span**2).sum(axis=1))
    return _Polynomial(np.vstack([known, np.linalg.solve(triangle, along)]), degree, radius, float(misfits.max()))


def _is_accurate(total: _Polynomial, moves: Floats, growth: Floats | float = 1.0) -> Floats:
    """The score's error grows as the square of a move. `growth` bounds what the deletion multiplies it by."""
    shares = np.linalg.norm(moves, axis=1) / total.radius
    slope = growth * total.misfit * shares / total.radius
    return (shares <= 1) & (slope <= min(_CHANGE_ERROR, _CURVATURE_ERROR / (total.degree + 1)))
