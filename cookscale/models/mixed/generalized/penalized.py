"""The system I + U' diag(w) U of a generalized mixed model's conditional modes, where U = Z Λ."""

from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.layout import Layout
from cookscale.numerics.matrices import inverse_of_root, inverse_root, log_pivots, product
from cookscale.numerics.segments import Sets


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
    def pseudo_rows(self) -> Sets:
        """Each bin's inner effects."""
        return Sets.of_codes(np.repeat(self.layout.bin_of_level, self.layout.inner_width), self.layout.bins)

    @cached_property
    def bins_are_alike(self) -> bool:
        """Whether the bins take equal runs of the inner effects, as one bin and its stacked copies do."""
        bins = self.pseudo_rows
        return len(bins.by_size) == 1 and bool(bins.sizes.all() and (np.diff(bins.rows) == 1).all())

    def sum_in_bins(self, left: Floats, right: Floats) -> Floats:
        """Each bin's left' right, from lines for the inner effects."""
        bins = self.pseudo_rows
        if self.bins_are_alike:
            return left.reshape(len(bins), -1, left.shape[1]).mT @ right.reshape(len(bins), -1, right.shape[1])
        return bins.crossproducts(left[bins.rows], right[bins.rows])

    def times_in_bins(self, left: Floats, matrices: Floats) -> Floats:
        """Each inner effect's line times its bin's matrix."""
        bins = self.pseudo_rows
        if self.bins_are_alike:
            return (left.reshape(len(bins), -1, left.shape[1]) @ matrices).reshape(len(left), -1)
        products = np.empty((len(left), matrices.shape[2]))
        products[bins.rows] = bins.multiply(left[bins.rows], matrices)
        return products

    @cached_property
    def cells(self) -> tuple[Integers, Integers]:
        """Where each row's products of loadings go: inner by outer, and outer by outer."""
        layout = self.layout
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
            system = outer - effects.sum_in_bins(flat, flat) + np.eye(width)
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
        outer = totals[split:].reshape(layout.bins, -1, 1) - effects.sum_in_bins(totals[:split, None], reach).mT
        outer = product(self._outer_root.mT, product(self._outer_root, outer))
        inner -= effects.times_in_bins(reach, outer)[:, 0]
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
            cross = self._effects.times_in_bins(self._reach.reshape(-1, layout.width), outer)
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
