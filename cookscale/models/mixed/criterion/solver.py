"""The one solver of all Gaussian models: W = V⁻¹ for V = R + Z Λ Λ' Z', never formed."""

from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.criterion.outer import OuterSystem, summed_squares
from cookscale.models.mixed.criterion.reduction import Reduction, by_level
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
        self._outer_data = np.zeros((0, c))
        if layout.width:
            self._outer = by_level(self._level_root, reduction.outer_between)
            gram = layout.dissection.blocks_of(self._outer.T @ self._outer)
            for key, block in reduction.outer_within.items():
                gram[key] += block
            self._system = OuterSystem(layout.dissection, gram, factor)
            self._outer_data = reduction.outer_data_within + self._outer.T @ self._between
            self._pivots[2] = self._system.log_pivots
            explained = self._system.explained(self._outer_data)
            self.crossproducts = self.crossproducts - explained.T @ explained
        self.log_determinant = float(sum(pivots.sum() for pivots in self._pivots))

    @cached_property
    def block_log_determinants(self) -> Floats:
        owners = (self.layout.block, self.layout.block_of_level, self.layout.dissection.block_of_column)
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
            values -= self._past_inner(outer @ self._system.effects(outer.T @ values))
        return self.errors.unwhiten_weights(values)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Errors (n, count) with covariance V."""
        effects = self.layout.effects_on_rows(self.factor, rng.standard_normal((self.layout.effects, count)))
        return effects + self.errors.colour(rng.standard_normal((len(effects), count)))

    @cached_property
    def _weighted_directions(self) -> Floats:
        return self.errors.unwhiten_weights(self.reduction.directions)

    @cached_property
    def _outer_paths(self) -> list[tuple[Any, Floats, Floats]]:
        """What carries a row to each tier's effects: directly, and through its inner level."""
        layout = self.layout
        through = by_level(self._shrink, self.reduction.outer_between)
        direct = self.reduction.unwhitened_outer()
        shape = layout.levels, layout.inner_width
        return [
            (_leading(direct, len(root)), root, (_leading(through, len(root)) @ root).reshape(*shape, root.shape[1]))
            for root in self._system.roots
        ]

    def shrinkage_among(self, rows: Integers) -> Floats:
        """The blocks (B, m, m) of R⁻¹ − W, for rows (B, m) that each lie in one independent block."""
        size, dissection = rows.shape[1], self.layout.dissection
        blocks = np.empty((len(rows), size, size))
        for part in slices(len(rows), size * (size + dissection.width)):
            level, directions = self.layout.level[rows[part]], self._weighted_directions[rows[part]]
            shrunk = np.einsum("bmi,bmij->bmj", directions, self._shrink[level])
            blocks[part] = product(shrunk, directions.mT) * (level[:, :, None] == level[:, None, :])
            for t, (direct, root, through) in enumerate(self._outer_paths if dissection.width else ()):
                paths = (direct[rows[part].ravel()] @ root).reshape(*level.shape, -1)
                for j in range(self.layout.inner_width):
                    paths -= directions[:, :, j, None] * through[level, j]
                shared, bins = product(paths, paths.mT), dissection.tiers[t].bin_of_level[level]
                blocks[part] += shared * (bins[:, :, None] == bins[:, None, :]) if len(dissection.tiers) > 1 else shared
        return blocks

    def squares_between_levels(self, mix: Floats) -> Floats:
        """The part of tr mix' Y'WY mix that lies along each inner level's columns."""
        return ((self._between @ mix) ** 2).reshape(self.layout.levels, -1).sum(axis=1)

    @cached_property
    def _triangle(self) -> Floats:
        return product(self._level_root, self.reduction.triangle)

    def _totals(self, between: Floats, outer: Floats) -> tuple[Floats, Floats]:
        """Z'W of some columns, inner and outer. They come as pseudo-rows and outer totals past the inner effects."""
        if self.layout.width:
            effects, outer = self._system.effects_and_residuals(outer)
            between = between - self._outer @ effects
        return product(self._triangle.mT, between.reshape(*self._triangle.shape[:2], outer.shape[1])), outer

    def effect_totals(self, mix: Floats) -> Floats:
        """Z'WY mix, (all effects, c)."""
        inner, outer = self._totals(self._between @ mix, self._outer_data @ mix)
        return np.concatenate([inner.reshape(-1, mix.shape[1]), outer])

    def effect_precision_times(self, effects: Floats) -> Floats:
        """Z'WZ effects, (all effects, c)."""
        reduction, split, c = self.reduction, len(self._between), effects.shape[1]
        inner, outer = effects[:split].reshape(*self._triangle.shape[:2], c), effects[split:]
        between = product(self._triangle, inner).reshape(split, c)
        if self.layout.width:
            between += self._outer @ outer
            within = reduction.outer_gram @ outer - reduction.outer_between.T @ (reduction.outer_between @ outer)
            outer = within + self._outer.T @ between
        inner, outer = self._totals(between, outer)
        return np.concatenate([inner.reshape(split, c), outer])

    def effect_precisions(self, columns: Integers) -> Floats:
        """These ascending columns of Z'WZ, as a stack of one. A lone grouping factor has a block for each level."""
        inner = product(self._triangle.mT, self._triangle)
        if not self.layout.width:
            return inner
        dissection = self.layout.dissection
        effects = len(self._between) + dissection.size
        if len(columns) < effects or dissection.size > dissection.tiers[0].width:
            return self.effect_precision_times((np.arange(effects)[:, None] == columns).astype(float))[None]
        # All of one dense system takes a fifth of the work as a symmetric product.
        coupling = by_level(self._triangle.mT, self._outer)
        coupling = coupling if isinstance(coupling, np.ndarray) else coupling.toarray()
        split, outer = len(coupling), np.concatenate([coupling, self._system.first_gram])
        reach = outer @ self._system.roots[0]
        precision = -(reach @ reach.T)
        precision[:, split:] += outer
        precision[split:, :split] += coupling.T
        own = np.arange(split).reshape(inner.shape[:2])
        precision[own[:, :, None], own[:, None, :]] += inner
        return precision[None]

    def factor_gradient(self, mix: Floats) -> Floats:
        """The derivative (K, K) in Λ of a deviance whose derivative in V is W − (W Y mix)(W Y mix)'."""
        levels, q = self.layout.levels, self.layout.inner_width
        inner, outer = self._totals(self._between @ mix, self._outer_data @ mix)
        slopes, flat_triangle = np.zeros_like(self.factor), self._triangle.reshape(levels * q, q)
        slopes[:q, :q] = flat_triangle.T @ flat_triangle - summed_squares(inner)
        if not self.layout.width:
            return 2 * slopes @ self.factor
        coupling = by_level(self._triangle.mT, self._outer)
        for tier, root in zip(self.layout.dissection.tiers, self._system.roots, strict=True):
            reach = (_leading(coupling, len(root)) @ root).reshape(levels, q, tier.width)
            slopes[:q, :q] -= summed_squares(reach)
            for part, columns in tier.terms:
                slopes[part, part] = -summed_squares(outer[tier.start + columns])
        return 2 * (slopes @ self.factor + self._system.traces())


def _leading(matrix: Any, columns: int) -> Any:
    return matrix if columns == matrix.shape[1] else matrix[:, :columns]
