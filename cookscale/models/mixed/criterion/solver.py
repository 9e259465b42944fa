"""The one solver of all Gaussian models: W = V⁻¹ for V = R + Z Λ Λ' Z', never formed."""

from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.criterion.reduction import Reduction, by_level, to_bins
from cookscale.numerics.matrices import inverse_of_root, inverse_root, log_pivots, product
from cookscale.numerics.segments import slices

_HUGE_FACTOR = 1e3  # an element of Λ, as beside a level that lies far off


class Solver:
    """Eliminates the inner levels, then factors what is left of the outer effects. Y stands for the data columns."""

    def __init__(self, reduction: Reduction, factor: Floats) -> None:
        self.reduction, self.factor = reduction, factor
        self.layout, self.errors = layout, errors = reduction.layout, reduction.errors
        levels, q, c = reduction.between.shape
        scaled = (reduction.triangle.reshape(levels * q, q) @ factor[:q, :q]).reshape(levels, q, q)
        # With the copy, numpy takes its general product, which for many tiny matrices is twice as quick.
        self._level_root = inverse_root(product(scaled, scaled.mT.copy()) + np.eye(q))
        self._between = product(self._level_root, reduction.between).reshape(levels * q, c)
        self.crossproducts = reduction.within + self._between.T @ self._between  # Y'WY
        self._pivots = [errors.log_pivots, log_pivots(self._level_root).sum(axis=1), np.zeros(0)]
        if layout.width:
            self._outer = by_level(self._level_root, reduction.outer_between)
            self._outer_gram = reduction.outer_within + to_bins(self._outer.T @ self._outer, layout)
            self._outer_data = reduction.outer_data_within + self._outer.T @ self._between
            self._gram_factor = self._outer_factor_times(self._outer_gram, True).mT  # G Λ
            system = self._outer_factor_times(self._gram_factor, True)
            system[:, np.arange(layout.width), np.arange(layout.width)] += 1
            self._system_root = root = inverse_root(system)
            self._pivots[2] = log_pivots(root).ravel()
            self._outer_root = self._outer_factor_times(root.mT, False)  # H: the effects' covariance given Y is HH'
            explained = self._outer_root.mT @ self._outer_data.reshape(layout.bins, layout.width, c)
            self.crossproducts = self.crossproducts - explained.reshape(-1, c).T @ explained.reshape(-1, c)
        self.log_determinant = float(sum(pivots.sum() for pivots in self._pivots))

    @cached_property
    def _bands(self) -> Floats:
        """The outer Λ by its diagonals: [d, bin, j] is the element d below the j-th diagonal one."""
        layout = self.layout
        bands = np.zeros((max(part.stop - part.start for part, _ in layout.outer_terms), layout.bins * layout.width))
        for part, first in layout.outer_terms:
            for d in range(part.stop - part.start):
                values = np.diagonal(self.factor[part, part], -d)
                bands[d, first[:, None] + np.arange(len(values))] = values
        return bands.reshape(-1, layout.bins, layout.width, 1)

    def _outer_factor_times(self, matrices: Floats, transposed: bool) -> Floats:
        result = np.multiply(self._bands[0], matrices, order="C")
        for d, band in enumerate(self._bands[1:], 1):
            if transposed:
                result[:, :-d] += band[:, :-d] * matrices[:, d:]
            else:
                result[:, d:] += band[:, :-d] * matrices[:, :-d]
        return result

    def _outer_effects(self, totals: Floats) -> Floats:
        binned = totals.reshape(self.layout.bins, self.layout.width, -1)
        return (self._outer_root @ (self._outer_root.mT @ binned)).reshape(totals.shape)

    @cached_property
    def block_log_determinants(self) -> Floats:
        owners = (self.layout.block, self.layout.block_of_level, self.layout.block_of_column)
        return np.sum(
            [np.bincount(o, p, self.layout.blocks) for o, p in zip(owners, self._pivots, strict=True)], axis=0
        )

    @cached_property
    def _shrink(self) -> Floats:
        return np.eye(self.layout.inner_width) - inverse_of_root(self._level_root)

    def _past_inner(self, values: Floats) -> Floats:
        reduction = self.reduction
        between = reduction.collect(values)
        if np.abs(self.factor).max(initial=0) < _HUGE_FACTOR:
            return values - reduction.expand(product(self._shrink, between))
        # So little of the levels' means is left that subtraction would lose it. Remove them fully, then add that.
        within = values - reduction.expand(between)
        within -= reduction.expand(reduction.collect(within))
        return within + reduction.expand(product(self._level_root.mT, product(self._level_root, between)))

    def weigh(self, values: Floats) -> Floats:
        """W values, (n, c)."""
        values = self._past_inner(self.errors.whiten(values))
        if self.layout.width:
            outer = self.reduction.outer
            values -= self._past_inner(outer @ self._outer_effects(outer.T @ values))
        return self.errors.unwhiten_weights(values)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Errors (n, count) with covariance V."""
        effects = self.layout.effects_on_rows(self.factor, rng.standard_normal((self.layout.effects, count)))
        return effects + self.errors.colour(rng.standard_normal((len(effects), count)))

    @cached_property
    def _weighted_directions(self) -> Floats:
        return self.errors.unwhiten_weights(self.reduction.directions)

    @cached_property
    def _outer_paths(self) -> tuple[Any, Floats, Floats]:
        """What carries a row to the outer effects: directly, and through its inner level."""
        layout = self.layout
        flat = self._outer_root.reshape(-1, layout.width)
        through = by_level(self._shrink, self.reduction.outer_between) @ flat
        direct = (self.errors.whitener.T @ self.reduction.outer).tocsr()
        return direct, flat, through.reshape(layout.levels, layout.inner_width, layout.width)

    def shrinkage_among(self, rows: Integers) -> Floats:
        """The blocks (B, m, m) of R⁻¹ − W, for rows (B, m) that each lie in one independent block."""
        size = rows.shape[1]
        blocks = np.empty((len(rows), size, size))
        for part in slices(len(rows), size * (size + self.layout.width)):
            level, directions = self.layout.level[rows[part]], self._weighted_directions[rows[part]]
            shrunk = np.einsum("bmi,bmij->bmj", directions, self._shrink[level])
            blocks[part] = product(shrunk, directions.mT) * (level[:, :, None] == level[:, None, :])
            if self.layout.width:
                direct, flat, through = self._outer_paths
                paths = (direct[rows[part].ravel()] @ flat).reshape(*level.shape, -1)
                for j in range(self.layout.inner_width):
                    paths -= directions[:, :, j, None] * through[level, j]
                blocks[part] += product(paths, paths.mT)
        return blocks

    def squares_between_levels(self, mix: Floats) -> Floats:
        """The part of tr mix' Y'WY mix that lies along each inner level's columns."""
        return ((self._between @ mix) ** 2).reshape(self.layout.levels, -1).sum(axis=1)

    def factor_gradient(self, mix: Floats) -> Floats:
        """The derivative (K, K) in Λ of a deviance whose derivative in V is W − (W Y mix)(W Y mix)'."""
        layout = self.layout
        levels, q = layout.levels, layout.inner_width
        slopes = np.zeros_like(self.factor)
        triangle = product(self._level_root, self.reduction.triangle)
        between = self._between @ mix
        flat_triangle = triangle.reshape(levels * q, q)
        slopes[:q, :q] = flat_triangle.T @ flat_triangle
        traces = np.zeros_like(self.factor)  # the outer terms' part from W, which comes already times Λ
        if layout.width:
            effects = self._outer_effects(self._outer_data @ mix)
            between = between - self._outer @ effects
            reach = (self._outer @ self._outer_root.reshape(-1, layout.width)).reshape(levels, q, layout.width)
            slopes[:q, :q] -= _summed_squares(product(triangle.mT, reach))
            fitted = self._outer_gram @ effects.reshape(layout.bins, layout.width, -1)
            totals = self._outer_data @ mix - fitted.reshape(effects.shape)
            # With G for the outer columns' gram past the inner effects, their Z'WZ Λ is G Λ (I + Λ'GΛ)⁻¹.
            gram_factor = self._gram_factor.reshape(-1, layout.width)
            inverse = inverse_of_root(self._system_root).reshape(-1, layout.width)
            for part, first in layout.outer_terms:
                columns = first[:, None] + np.arange(part.stop - part.start)
                traces[part, part] = np.einsum("lik,ljk->ij", gram_factor[columns], inverse[columns])
                slopes[part, part] = -_summed_squares(totals[columns])
        slopes[:q, :q] -= _summed_squares(product(triangle.mT, between.reshape(levels, q, mix.shape[1])))
        return 2 * (slopes @ self.factor + traces)


def _summed_squares(stack: Floats) -> Floats:
    """Σ A A' over a stack (B, q, c)."""
    flat = stack.transpose(1, 0, 2).reshape(stack.shape[1], stack.shape[0] * stack.shape[2])
    return flat @ flat.T
