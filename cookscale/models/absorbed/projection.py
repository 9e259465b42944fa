"""Weighted least squares on the dummies of the absorbed factors, without the dummies.

Write A for the inner factor's dummies, B for the outer ones, and W for the weights. Subtracting the inner levels'
means applies M_A exactly. The outer effects then solve the q normal equations whose matrix is the Schur complement
S = B'W M_A B. So nothing iterates, and the hat matrix of all the dummies is H_A + QQ', for Q = W^½ M_A B S^-½.
"""

from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import FitError, listing
from cookscale.models.absorbed.effects import Effects
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import slices

# With unit weights a pivot of S counts rows. One that links two levels through a chain of k others is about 1 / k.
_NO_PIVOT = 1e-6
_DENSE_CELLS_PER_ROW = 8
_FEW_DIGITS_LOST = 1e-2  # a sweep that leaves less of a column than this is repeated


def _inner_by_outer(effects: Effects, weights: Floats) -> Any:
    """A'WB, as a dense array if it is small or well filled, and otherwise as a sparse one."""
    shape = effects.inner_count, effects.outer_count
    columns = [codes + block.start for codes, block in zip(effects.codes[1:], effects.outer_blocks, strict=True)]
    if shape[0] * shape[1] <= _DENSE_CELLS_PER_ROW * len(weights):
        table = np.zeros(shape[0] * shape[1])
        for column in columns:
            table += np.bincount(effects.inner * shape[1] + column, weights, len(table))
        return table.reshape(shape)
    from scipy import sparse

    places = np.tile(effects.inner, len(columns)), np.concatenate(columns)
    return sparse.csr_array((np.tile(weights, len(columns)), places), shape=shape)


def _outer_system(effects: Effects, weights: Floats, inner_weights: Floats) -> tuple[Any, Floats]:
    """The inner levels' means of B, (levels, q), and S."""
    table = _inner_by_outer(effects, weights)
    means = table * (1 / np.where(inner_weights > 0, inner_weights, 1))[:, None]
    if isinstance(table, np.ndarray):
        schur = -(table.T @ means)
    else:
        means = means.tocsr()
        schur = (-(table.T @ means)).toarray()
    outer = list(zip(effects.codes[1:], effects.level_counts[1:], effects.outer_blocks, strict=True))
    for place, (codes, count, block) in enumerate(outer):
        for other_codes, other_count, other_block in outer[:place]:
            pairs = np.bincount(codes * other_count + other_codes, weights, count * other_count).reshape(count, -1)
            schur[block, other_block] += pairs
            schur[other_block, block] += pairs.T
        # A factor's dummies add up to 1, which M_A removes. So its rows of S add up to 0, and nothing need cancel.
        own = schur[block, block]
        np.fill_diagonal(own, 0)
        np.fill_diagonal(own, -own.sum(axis=1))
    return means, schur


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
        self.inner_weights = np.bincount(effects.inner, weights, effects.inner_count)
        self._means, schur = _outer_system(effects, weights, self.inner_weights)
        if free is None:
            # The rank depends on which rows there are, and judging it without their weights is safest.
            present = (weights > 0).astype(float)
            is_unweighted = np.array_equal(weights, present)
            free = _independent_levels(schur if is_unweighted else _outer_system(effects, present, self.inner_sizes)[1])
        self.free: Integers = free  # (r,): the outer levels that have an effect of their own
        self._root = np.zeros((effects.outer_count, len(free)))  # S⁻ = root root'
        if len(free):
            self._root[free] = inverse_root(schur[np.ix_(free, free)][None])[0].T
        if not np.isfinite(self._root).all():
            raise FitError(f"The weights are too unequal to tell the effects of {listing(effects.names)} apart.")

    @cached_property
    def inner_sizes(self) -> Floats:
        """The number of rows of each inner level."""
        return np.bincount(self.effects.inner, self.weights > 0, self.effects.inner_count)

    @cached_property
    def rank(self) -> int:
        """Of all the dummies together."""
        return int(np.count_nonzero(self.inner_weights)) + len(self.free)

    @cached_property
    def _inner_reciprocals(self) -> Floats:
        return 1 / np.where(self.inner_weights > 0, self.inner_weights, np.inf)

    def fitted(self, weighted: Floats) -> Floats:
        """The fitted values (n,) of a column v, from Wv. Scoring has only that where a weight is tiny."""
        effects = self.effects
        inner_effects = np.bincount(effects.inner, weighted, effects.inner_count) * self._inner_reciprocals
        if not len(self.free):
            return inner_effects[effects.inner]
        within = weighted - self.weights * inner_effects[effects.inner]
        outer = list(zip(effects.codes[1:], effects.outer_blocks, strict=True))
        totals = np.concatenate([np.bincount(codes, within, block.stop - block.start) for codes, block in outer])
        outer_effects = self._root @ (totals @ self._root)
        fitted = (inner_effects - self._means @ outer_effects)[effects.inner]
        for codes, block in outer:
            fitted += outer_effects[block][codes]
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
        swept = values - inner @ ((inner.T @ values) * self._inner_reciprocals[:, None])
        if len(self.free):
            outer_effects = self._root @ (self._root.T @ (outer.T @ swept))
            swept += inner @ (self._means @ outer_effects) - outer @ outer_effects
        return swept * (root_weights > 0)

    @cached_property
    def _weighted_dummies(self) -> tuple[Any, Any]:
        """W^½ A and W^½ B, stored as one number for each row and factor."""
        from scipy import sparse

        n, root_weights = len(self.weights), np.sqrt(self.weights)
        inner, *outer = (
            sparse.csr_array((root_weights, codes, np.arange(n + 1)), shape=(n, count))
            for codes, count in zip(self.effects.codes, self.effects.level_counts, strict=True)
        )
        return inner, sparse.hstack(outer, format="csr") if outer else None

    def outer_columns(self, rows: Integers) -> Floats:
        """These rows of Q, (rows, r)."""
        effects, inner = self.effects, self.effects.inner[rows]
        if isinstance(self._means, np.ndarray):
            columns = -self._means_of_root[inner]
        else:
            levels, place = np.unique(inner, return_inverse=True)
            columns = -(self._means[levels] @ self._root)[place]
        for codes, block in zip(effects.codes[1:], effects.outer_blocks, strict=True):
            columns += self._root[block][codes[rows]]
        columns *= np.sqrt(self.weights[rows])[:, None]
        return columns

    @cached_property
    def _means_of_root(self) -> Floats:
        return self._means @ self._root

    def inner_leverages(self, rows: Integers) -> Floats:
        """These rows of the diagonal of H_A."""
        return self.weights[rows] * self._inner_reciprocals[self.effects.inner[rows]]

    @cached_property
    def leverages(self) -> Floats:
        """The diagonal (n,) of the hat matrix of all the dummies."""
        by_level = np.argsort(self.effects.inner, kind="stable")
        leverages = self.inner_leverages(np.arange(len(by_level)))
        for part in slices(len(by_level), len(self.free)):
            columns = self.outer_columns(by_level[part])
            leverages[by_level[part]] += np.einsum("ir,ir->i", columns, columns)
        return leverages
