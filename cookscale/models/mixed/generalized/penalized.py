"""The system I + U' diag(w) U of a generalized mixed model's conditional modes, where U = Z Λ."""

from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.dissection import Binning
from cookscale.models.mixed.structure.layout import Layout
from cookscale.numerics.matrices import inverse_of_root, inverse_root, log_pivots, product


class RandomDesign:
    """U, as each row's loadings (K, n) on its own effects."""

    def __init__(self, layout: Layout, factor: Floats) -> None:
        self.layout, self.factor, self.loadings = layout, factor, factor.T @ layout.values.T

    def times(self, effects: Floats) -> Floats:
        by_row = effects.take(self.layout.effect_index)
        return self.loadings[0] * by_row[0] if len(by_row) == 1 else np.einsum("kn,kn->n", self.loadings, by_row)

    def transposed_times(self, values: Floats) -> Floats:
        return np.bincount(self.layout.effect_index.ravel(), (self.loadings * values).ravel(), self.layout.effects)

    @cached_property
    def binning(self) -> Binning:
        """Of the inner effects."""
        return Binning(np.repeat(self.layout.bin_of_level, self.layout.inner_width), self.layout.bins)

    @cached_property
    def cells(self) -> tuple[Integers, Integers]:
        """Where each row's products of loadings go: inner by outer, and outer by outer."""
        layout = self.layout
        layout.require_room(layout.bins * layout.width, layout.width)
        inner, outer = layout.effect_index[: layout.inner_width, None], layout.outer_column.T[:, None]
        return (inner * layout.width + layout.outer_place).ravel(), (outer * layout.width + layout.outer_place).ravel()


class PenalizedSystem:
    def __init__(self, effects: RandomDesign, weights: Floats) -> None:
        self._effects = effects
        layout, loadings = effects.layout, effects.loadings
        levels, q, width = layout.levels, layout.inner_width, layout.width
        weighted = loadings * weights
        inner = np.empty((levels, q, q))
        for i in range(q):
            for j in range(i + 1):
                inner[:, i, j] = inner[:, j, i] = np.bincount(layout.level, weighted[i] * loadings[j], levels)
        root = inverse_root(inner + np.eye(q))
        self._inner_inverse = inverse_of_root(root)
        self.log_pivots = log_pivots(root).ravel()  # by effect
        if width:
            cells, outer_cells = effects.cells
            coupling = np.bincount(cells, (weighted[:q, None] * loadings[q:]).ravel(), levels * q * width)
            coupling = product(root, coupling.reshape(levels, q, width))
            products = (weighted[q:, None] * loadings[q:]).ravel()
            outer = np.bincount(outer_cells, products, layout.bins * width**2).reshape(-1, width, width)
            flat = coupling.reshape(-1, width)
            system = outer - effects.binning.sums(flat, flat) + np.eye(width)
            self._outer_root = inverse_root(system)
            self._reach = product(root.mT, coupling)  # how the inner effects answer the outer ones, (G, q, r)
            self.log_pivots = np.concatenate([self.log_pivots, log_pivots(self._outer_root).ravel()])

    def solve(self, totals: Floats) -> Floats:
        effects, layout = self._effects, self._effects.layout
        split = layout.levels * layout.inner_width
        inner = np.einsum("gij,gj->gi", self._inner_inverse, totals[:split].reshape(layout.levels, -1)).ravel()
        if not layout.width:
            return inner
        reach = self._reach.reshape(split, -1)
        outer = totals[split:].reshape(layout.bins, -1, 1) - effects.binning.sums(totals[:split, None], reach).mT
        outer = product(self._outer_root.mT, product(self._outer_root, outer))
        inner -= effects.binning.times(reach, outer)[:, 0]
        return np.concatenate([inner, outer.ravel()])

    def row_covariances(self) -> Floats:
        """The inverse times each row of U, at that row's own effects, (K, n)."""
        layout, loadings = self._effects.layout, self._effects.loadings
        q, level = layout.inner_width, layout.level
        inner = self._inner_inverse
        result = np.zeros_like(loadings)
        if layout.width:
            local = layout.outer_place
            outer = inverse_of_root(self._outer_root)
            cross = self._effects.binning.times(self._reach.reshape(-1, layout.width), outer)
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
