"""The projected bootstrap of a generalized mixed model, over stacked copies of the data."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.generalized.level_deletion import LevelDeletion
from cookscale.models.mixed.generalized.level_totals import LevelTotals
from cookscale.models.mixed.generalized.likelihood import Likelihood
from cookscale.models.mixed.generalized.marginal import Marginal, find_modes
from cookscale.models.mixed.generalized.penalized import RandomDesign
from cookscale.models.mixed.generalized.scalar_levels import ScalarLevels
from cookscale.models.mixed.generalized.working import WorkingModel, draw_responses
from cookscale.numerics.matrices import inverse_root, nearest_orthonormal, solve_positive
from cookscale.numerics.segments import Sets

_SETTLED = 3e-4  # the last step of a draw's modes, in the predictor, which leaves an error of about its square


class StackedDraws:
    """`count` draws at a time, with the score and the information recomputed in each.

    `unknown` (S, p, p) projects on what each set takes away.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        fitted: Marginal,
        sets: Sets,
        unknown: Floats,
        table: LevelTotals | None,
        count: int,
    ) -> None:
        n, layout = len(likelihood.design), likelihood.layout
        self.likelihood, self.unknown, self.count, self.whole = (
            likelihood,
            unknown,
            count,
            layout.are_whole_blocks(sets),
        )
        rows = np.tile(np.arange(n), count)
        self.design, self.fixed, self.outcome = likelihood.design[rows], fitted.fixed[rows], fitted.outcome.take(rows)
        self.effects, self.sets = RandomDesign(layout.tiled(count), fitted.effects.factor), sets.tiled(count, n)
        self._table, self._loses_axes = table, bool(unknown.any())
        scalar = not table and ScalarLevels.suits(self.outcome, self.effects)
        self._scalar = ScalarLevels(self.outcome, self.effects, self.design) if scalar else None
        by_level = not (self.whole or self._loses_axes) and LevelDeletion.suits(
            layout, likelihood.design.shape[1], sets
        )
        self._levels = LevelDeletion(fitted.effects, likelihood.design, sets) if by_level else None

    @np.errstate(all="ignore")
    def changes(self, rng: np.random.Generator, target: Floats) -> Floats:
        """(D, S, k), each draw in its own standard units."""
        y, drawn = draw_responses(self.outcome, self.effects, self.fixed, rng)
        table = self._table
        changes, root = self._solve_by_levels(table.contributions(y)) if table else self._from_modes(y, drawn)
        return changes @ nearest_orthonormal(np.nan_to_num(root @ target))

    def _from_modes(self, y: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        outcome = replace(self.outcome, y=y)
        start = self._scalar.rough_modes(y, self.fixed, drawn) if self._scalar else drawn
        modes = partial(find_modes, outcome, self.effects, self.fixed, start, _SETTLED)
        if self._scalar and self.whole and self.likelihood.nodes == 1 and not self.effects.layout.width:
            by_level, at_the_modes = self._scalar.contributions(y, self.fixed, start)
            if not at_the_modes:
                by_level = self._scalar.contributions(y, self.fixed, modes())[0]
            return self._solve_by_levels(by_level)
        marginal = Marginal(outcome, self.effects, self.likelihood.nodes, self.fixed, modes())
        return self._levels.changes(marginal) if self._levels else self._solve(*self._contributions(marginal))

    def _solve_by_levels(self, by_level: Floats) -> tuple[Floats, Floats]:
        flat = by_level.reshape(len(by_level), -1)
        totals = np.ones(len(flat) // self.count) @ flat.reshape(self.count, -1, flat.shape[1])
        return self._solve(self._levels_by_set @ flat, totals.reshape(self.count, *by_level.shape[1:]))

    @cached_property
    def _levels_by_set(self) -> Any:
        """The sparse matrix (S, G) that adds up each set's levels."""
        from scipy import sparse

        sets, layout = self.sets, self.effects.layout
        owner, level = np.divmod(np.unique(sets.owner * layout.levels + layout.level[sets.rows]), layout.levels)
        return sparse.csr_array((np.ones(len(level)), (owner, level)), shape=(len(sets), layout.levels))

    def _contributions(self, marginal: Marginal) -> tuple[Floats, Floats]:
        """The information beside the score: of each set in each draw, and (D, p, p + 1) of each draw."""
        n, p = self.likelihood.design.shape
        if self.whole:
            weighted = np.column_stack([marginal.row_information(self.design), marginal.row_scores])
            contributions = self.sets.crossproducts(self.design[self.sets.rows], weighted[self.sets.rows])
        else:
            model = WorkingModel(marginal, self.design, self.likelihood.terms)
            taken = model.loadings(self.sets)
            weighted, contributions = model.weighted, self.sets.crossproducts(taken.left[:, :p], taken.right)
        return contributions, self.likelihood.design.T @ weighted.reshape(self.count, n, p + 1)

    def _solve(self, contributions: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """A⁻ᵀ times each change (D, S, p), and A (D, p, p), where a draw's information has the inverse A'A."""
        p = totals.shape[1]
        contributions = contributions.reshape(self.count, -1, p, p + 1)
        information = totals[:, :, :p]
        estimate = solve_positive(information, totals[:, :, p])
        at_the_estimate = np.column_stack([-estimate, np.ones(self.count)])[:, :, None]
        scores = contributions.reshape(self.count, -1, p + 1) @ at_the_estimate
        # Whole lines are subtracted, score and all, since that is quicker than picking the information out.
        remaining = (totals[:, None] - contributions)[..., :p]
        if self._loses_axes:
            remaining += self.unknown
        changes = solve_positive(remaining.reshape(-1, p, p), scores.reshape(-1, p)).reshape(self.count, -1, p)
        root = inverse_root(information)
        return changes @ (root @ information).mT, root
