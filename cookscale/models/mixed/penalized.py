"""The system I + U' diag(w) U of a generalized mixed model's conditional modes, where U = Z Λ."""

from functools import cached_property

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.layout import Layout
from cookscale.numerics.matrices import inverse_root, log_pivots, product
from cookscale.numerics.segments import Sets


class Effects:
    """U, as each row's loadings (K, n) on its own effects."""

    def __init__(self, layout: Layout, factor: Floats) -> None:
        self.layout, self.loadings = layout, factor.T @ layout.values.T

    def times(self, effects: Floats) -> Floats:
        return np.einsum("kn,kn->n", self.loadings, effects[self.layout.effect_index])

    def transposed_times(self, values: Floats) -> Floats:
        return np.bincount(self.layout.effect_index.ravel(), (self.loadings * values).ravel(), self.layout.effects)

    @cached_property
    def pseudo_rows(self) -> Sets:
        """Each bin's inner effects."""
        return Sets.of_codes(np.repeat(self.layout.bin_of_level, self.layout.inner_width), self.layout.bins)


class PenalizedSystem:
    def __init__(self, effects: Effects, weights: Floats) -> None:
        self._effects = effects
        layout, loadings = effects.layout, effects.loadings
        levels, q, width = layout.levels, layout.inner_width, layout.width
        weighted = loadings * weights
        inner = np.empty((levels, q, q))
        for i in range(q):
            for j in range(i + 1):
                inner[:, i, j] = inner[:, j, i] = np.bincount(layout.level, weighted[i] * loadings[j], levels)
        root = inverse_root(inner + np.eye(q))
        self._inner_inverse = product(root.mT, root)
        self.log_pivots = log_pivots(root).ravel()  # by effect
        if width:
            columns, local = layout.outer_column.T, layout.outer_place
            cells = (layout.effect_index[:q, None] * width + local).ravel()
            coupling = np.bincount(cells, (weighted[:q, None] * loadings[q:]).ravel(), levels * q * width)
            coupling = product(root, coupling.reshape(levels, q, width))
            cells = (columns[:, None] * width + local).ravel()
            outer: Floats = np.bincount(cells, (weighted[q:, None] * loadings[q:]).ravel(), layout.bins * width**2)
            flat = coupling.reshape(-1, width)[effects.pseudo_rows.rows]
            outer = outer.reshape(-1, width, width) - effects.pseudo_rows.crossproducts(flat, flat) + np.eye(width)
            self._outer_root = inverse_root(outer)
            self._reach = product(root.mT, coupling)  # how the inner effects answer the outer ones, (G, q, r)
            self.log_pivots = np.concatenate([self.log_pivots, log_pivots(self._outer_root).ravel()])

    def solve(self, totals: Floats) -> Floats:
        layout, bins = self._effects.layout, self._effects.pseudo_rows if self._effects.layout.width else None
        split = layout.levels * layout.inner_width
        inner = np.einsum("gij,gj->gi", self._inner_inverse, totals[:split].reshape(layout.levels, -1)).ravel()
        if bins is None:
            return inner
        reach = self._reach.reshape(split, -1)
        reach = reach if len(bins) == 1 else reach[bins.rows]
        outer = totals[split:].reshape(layout.bins, -1, 1) - bins.crossproducts(totals[bins.rows, None], reach).mT
        outer = product(self._outer_root.mT, product(self._outer_root, outer))
        inner[bins.rows] -= bins.multiply(reach, outer)[:, 0]
        return np.concatenate([inner, outer.ravel()])

    def row_covariances(self) -> Floats:
        """The inverse times each row of U, at that row's own effects, (K, n)."""
        layout, loadings = self._effects.layout, self._effects.loadings
        q, level = layout.inner_width, layout.level
        inner = self._inner_inverse
        result = np.zeros_like(loadings)
        if layout.width:
            bins, local = self._effects.pseudo_rows, layout.outer_place
            outer = product(self._outer_root.mT, self._outer_root)
            cross = np.empty((layout.levels * q, layout.width))
            cross[bins.rows] = bins.multiply(self._reach.reshape(cross.shape)[bins.rows], outer)
            inner = inner + product(cross.reshape(self._reach.shape), self._reach.mT)
            between = cross[layout.effect_index[:q, None], local]  # (q, k, n)
            result[:q] -= np.einsum("qkn,kn->qn", between, loadings[q:])
            result[q:] -= np.einsum("qkn,qn->kn", between, loadings[:q])
            among = outer.reshape(-1, layout.width)[layout.outer_column.T[:, None], local]
            result[q:] += np.einsum("kln,ln->kn", among, loadings[q:])
        for i in range(q):
            for j in range(q):
                result[i] += inner[:, i, j][level] * loadings[j]
        return result
