"""Weighted least squares on the dummies of the absorbed factors, without the dummies.

Write W for the weights, A for the inner factor's dummies and slopes, made orthonormal under W, and B for the outer
ones. Fitting each inner level by itself applies M_A exactly. The outer effects then solve the q normal equations whose
matrix is the Schur complement S = B'W M_A B. The hat matrix of all the effects is H_A + QQ', for Q = W^½ M_A B S^-½.
"""

from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import FitError, listing
from cookscale.models.absorbed.effects import Effects
from cookscale.numerics.levels import Levels
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import slices

# With unit weights a pivot of S counts rows. One that links two levels through a chain of k others is about 1 / k.
_NO_PIVOT = 1e-6
_DENSE_CELLS_PER_ROW = 8
_FEW_DIGITS_LOST = 1e-2  # a sweep that leaves less of a column than this is repeated


def _inner_by_outer(effects: Effects, inner: Levels) -> Any:
    """A'WB, as a dense array if it is small or well filled, and otherwise as a sparse one."""
    shape = inner.width * inner.count, effects.outer_count
    parts = [
        (inner.codes + j * inner.count, outer.codes + outer.block.start, outer.times(inner.weights * column))
        for j, column in enumerate(inner.basis.T)
        for outer in effects.outer
    ]
    if shape[0] * shape[1] <= _DENSE_CELLS_PER_ROW * inner.basis.size:
        table = np.zeros(shape[0] * shape[1])
        for rows, columns, values in parts:
            table += np.bincount(rows * shape[1] + columns, values, len(table))
        return table.reshape(shape)
    from scipy import sparse

    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _outer_system(effects: Effects, inner: Levels) -> tuple[Any, Floats]:
    """A'WB and S."""
    table = _inner_by_outer(effects, inner)
    schur = -(table.T @ table) if isinstance(table, np.ndarray) else (-(table.T @ table)).toarray()
    for place, one in enumerate(effects.outer):
        weights = one.times(inner.weights)
        for other in effects.outer[:place]:
            pairs = np.bincount(one.codes * other.count + other.codes, other.times(weights), one.count * other.count)
            schur[one.block, other.block] += pairs.reshape(one.count, -1)
            schur[other.block, one.block] += pairs.reshape(one.count, -1).T
        own = schur[one.block, one.block]
        if one.values is None and effects.has_intercepts[0]:
            # The dummies add up to 1, which M_A removes. So their rows of S add up to 0, and nothing need cancel.
            np.fill_diagonal(own, 0)
            np.fill_diagonal(own, -own.sum(axis=1))
        else:
            np.fill_diagonal(own, own.diagonal() + np.bincount(one.codes, one.times(weights), one.count))
    return table, schur


def _independent_levels(unweighted_schur: Floats) -> Integers:
    """A largest set of outer levels whose dummies depend neither on each other nor on the inner ones."""
    if not (np.diag(unweighted_schur) > _NO_PIVOT).any():
        return np.zeros(0, np.intp)
    from scipy.linalg import lapack

    _, order, rank, _ = lapack.dpstrf(unweighted_schur.T, tol=_NO_PIVOT)
    return np.sort(order[:rank] - 1).astype(np.intp)


class Projection:
    """A row of weight zero is as good as absent."""

    def __init__(self, effects: Effects, weights: Floats, free: Integers | None = None) -> None:
        """`free` is that of another projection whose weights are zero in the same rows."""
        effects.require_within_limits()
        self.effects, self.weights = effects, weights
        self.inner = effects.inner(weights)
        self._means, schur = _outer_system(effects, self.inner)
        if free is None:
            # The rank depends on which rows there are, and judging it without their weights is safest.
            present = (weights > 0).astype(float)
            is_unweighted = np.array_equal(weights, present)
            free = _independent_levels(schur if is_unweighted else _outer_system(effects, effects.inner(present))[1])
        self.free: Integers = free  # (r,): the outer levels that have an effect of their own
        self._root = np.zeros((effects.outer_count, len(free)))  # S⁻ = root root'
        if len(free):
            self._root[free] = inverse_root(schur[np.ix_(free, free)][None])[0].T
        if not (np.isfinite(self._root).all() and np.isfinite(self.inner.basis).all()):
            raise FitError(f"The weights are too unequal to tell the effects of {listing(effects.names)} apart.")

    @cached_property
    def rank(self) -> int:
        """Of all the dummies and slopes together."""
        return int(self.inner.ranks.sum()) + len(self.free)

    def fitted(self, weighted: Floats) -> Floats:
        """The fitted values (n,) of a column v, from Wv. Scoring has only that where a weight is tiny."""
        inner, outer = self.inner, self.effects.outer
        inner_effects = inner.totals(weighted)
        if not len(self.free):
            return inner.on_rows(inner_effects)
        within = weighted - self.weights * inner.on_rows(inner_effects)
        totals = np.concatenate([np.bincount(each.codes, each.times(within), each.count) for each in outer])
        outer_effects = self._root @ (totals @ self._root)
        fitted = inner.on_rows(inner_effects - self._means @ outer_effects)
        for each in outer:
            fitted += each.times(outer_effects[each.block][each.codes])
        return fitted

    def sweep(self, values: Floats) -> Floats:
        """The residuals of each column of `values` (n, c), not weighted. In a row of weight zero, the misprediction."""
        swept = np.empty(values.shape, order="F")
        for j, column in enumerate(values.T):
            left = column - self.fitted(self.weights * column)
            is_accurate = np.abs(left).max(initial=0) >= _FEW_DIGITS_LOST * np.abs(column).max(initial=0)
            swept[:, j] = left if is_accurate else left - self.fitted(self.weights * left)
        return swept

    def sweep_weighted(self, values: Floats) -> Floats:
        """The same for many columns that are already multiplied by W^½, as the result is too."""
        root_weights = np.sqrt(self.weights)[:, None]
        inner, outer = self._weighted_dummies
        swept = values - inner @ (inner.T @ values)
        if len(self.free):
            outer_effects = self._root @ (self._root.T @ (outer.T @ swept))
            swept += inner @ (self._means @ outer_effects) - outer @ outer_effects
        return swept * (root_weights > 0)

    @cached_property
    def _weighted_dummies(self) -> tuple[Any, Any]:
        """W^½ A and W^½ B, stored as one number for each row and factor."""
        from scipy import sparse

        n, root_weights, levels = len(self.weights), np.sqrt(self.weights), self.inner

        def stacked(blocks: list[tuple[Floats, Integers, int]]) -> Any:
            each = [sparse.csr_array((values, codes, np.arange(n + 1)), shape=(n, k)) for values, codes, k in blocks]
            return sparse.hstack(each, format="csr") if each else None

        inner = stacked([(column, levels.codes, levels.count) for column in levels.columns.T])
        return inner, stacked([(each.times(root_weights), each.codes, each.count) for each in self.effects.outer])

    def outer_columns(self, rows: Integers) -> Floats:
        """These rows of Q, (rows, r)."""
        inner, columns = self.inner, np.zeros((len(rows), len(self.free)))
        for j, column in enumerate(inner.basis[rows].T[:, :, None]):
            places = inner.codes[rows] + j * inner.count
            if isinstance(self._means, np.ndarray):
                columns -= column * self._means_of_root[places]
            else:
                levels, place = np.unique(places, return_inverse=True)
                columns -= column * (self._means[levels] @ self._root)[place]
        for each in self.effects.outer:
            lines = self._root[each.block][each.codes[rows]]
            columns += lines if each.values is None else lines * each.values[rows, None]
        columns *= np.sqrt(self.weights[rows])[:, None]
        return columns

    @cached_property
    def _means_of_root(self) -> Floats:
        return self._means @ self._root

    @cached_property
    def leverages(self) -> Floats:
        """The diagonal (n,) of the hat matrix of all the dummies."""
        by_level = self.inner.members.rows
        leverages = self.inner.leverages.copy()
        for part in slices(len(by_level), len(self.free)):
            columns = self.outer_columns(by_level[part])
            leverages[by_level[part]] += np.einsum("ir,ir->i", columns, columns)
        return leverages
