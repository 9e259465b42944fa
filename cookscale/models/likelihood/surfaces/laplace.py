"""The log-likelihood with random effects in the first predictor, by Laplace's method with the observed curvature.

With U = Z Λ, w = −∂²ℓ/∂η² and A = I + U' diag(w) U at the modes u, it is Σ ℓ − ½ u'u − ½ log det A.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.likelihood.surfaces.base import Expected, Slopes, Surface, renumbered
from cookscale.models.likelihood.surfaces.rows import IndependentRows
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.models.mixed.deletion.pieces import Pieces
from cookscale.models.mixed.generalized.penalized import PenalizedSystem, RandomDesign
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.structure.residual import ResidualStructure
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.jets import Jet
from cookscale.numerics.segments import Sets

_MOST_STEPS, _MOST_HALVINGS = 80, 30
_SETTLED, _SETTLED_IN_DRAWS = 1e-6, 1e-2  # the last step of the predictors; the error left is about its square
_SAFE, _LONGEST = 0.1, 3.0  # steps of the predictors: one that needs no check, and the most that is tried
_LEAST_WEIGHT = 1e-12
# Excess zeros have w < 0, and can bring det A to 0. Their leverages in a level add up to about −10 once they have
# cancelled nine tenths of the other curvature.
_POLAR_LEVERAGE = 10.0


def _copied(layout: Layout, sets: Sets) -> Layout:
    level, of_level = renumbered(sets, layout.level)
    block, of_block = renumbered(sets, layout.block)
    bins, of_bin = renumbered(sets, layout.bin_of_level[layout.level])
    outer_column = bins[:, None] * layout.width + layout.outer_column[sets.rows] % max(layout.width, 1)
    block_of_column = np.zeros(len(of_bin) * layout.width, np.intp)
    block_of_column[outer_column] = block[:, None]
    return replace(
        layout,
        values=layout.values[sets.rows],
        level=level,
        outer_column=outer_column,
        bins=len(of_bin),
        bin_of_level=bins[of_level],
        block=block,
        block_of_level=block[of_level],
        block_of_column=block_of_column,
        blocks=len(of_block),
    )


class LaplaceSurface(Surface):
    """Each search for the modes starts where the last one ended."""

    def __init__(
        self,
        rows: IndependentRows,
        terms: RandomTerms,
        layout: Layout,
        modes: Floats | None = None,
        settled: float = _SETTLED,
    ) -> None:
        self.rows, self.terms, self.layout, self._settled = rows, terms, layout, settled
        self.modes = np.zeros(layout.effects) if modes is None else modes
        self.size, self.y, self.weights, self.blocks = rows.size + terms.count, rows.y, rows.weights, layout.block

    def _effects(self, point: Floats) -> RandomDesign:
        theta = point[self.rows.size :]
        effects = RandomDesign(self.layout, self.terms.factor(theta if theta.ndim == 1 else theta[:, 0]))
        if theta.ndim > 1:
            effects.loadings = np.einsum("nj,njk->kn", self.layout.values, self.terms.factor(theta.T))
        return effects

    def _find_modes(
        self, effects: RandomDesign, variables: list[Floats]
    ) -> tuple[Floats, Jet, PenalizedSystem, Booleans | None]:
        """The modes, the density and A there, and the rows of any blocks that did not settle."""
        layout, weights, modes, last = self.layout, self.weights, self.modes, np.inf

        def density_at(modes: Floats) -> Jet:
            return self.rows.density([variables[0] + effects.times(modes), *variables[1:]])

        def by_block(modes: Floats, density: Jet) -> Floats:
            penalty = np.bincount(layout.block_of_effect, modes * modes / 2, layout.blocks)
            return np.bincount(layout.block, weights * density.value, layout.blocks) - penalty

        density = density_at(modes)
        for _ in range(_MOST_STEPS):
            curvature = -weights * density.d(0, 0)
            system = PenalizedSystem(effects, curvature)
            if last < self._settled:
                return modes, density, system, None
            if (bent := np.isnan(system.log_pivots)).any():  # a density with excess zeros is not log-concave
                in_bent = np.isin(layout.block, layout.block_of_effect[bent])
                system = PenalizedSystem(effects, np.where(in_bent, np.maximum(curvature, 0), curvature))
            step = np.nan_to_num(
                system.solve(effects.transposed_times(weights * density.d(0)) - modes), posinf=0, neginf=0
            )
            moves = np.abs(effects.times(step))
            if (last := max(moves.max(), np.abs(step).max())) < _SAFE:
                modes = modes + step
                density = density_at(modes)
                continue
            strides, before = np.zeros(layout.blocks), by_block(modes, density)
            np.maximum.at(strides, layout.block, moves)
            lengths = _LONGEST / np.maximum(strides, _LONGEST)
            for _ in range(_MOST_HALVINGS):
                density = density_at(trial := modes + lengths[layout.block_of_effect] * step)
                if not (worse := ~(by_block(trial, density) >= before) & (lengths * strides > _SAFE)).any():
                    break
                lengths[worse] /= 2
            modes = trial
        unsettled = np.isin(layout.block, layout.block[moves >= self._settled])
        return modes, density, PenalizedSystem(effects, -weights * density.d(0, 0)), unsettled

    def at(self, point: Floats) -> Slopes:
        effects, variables, weights = self._effects(point), self.rows.variables(point), self.weights
        modes, density, system, unsettled = self._find_modes(effects, variables)
        value = float(weights @ density.value - (modes @ modes + system.log_pivots.sum()) / 2)
        if unsettled is not None:
            value, weights = np.nan, np.where(unsettled, np.nan, weights)
        elif np.isfinite(value):
            self.modes = modes
        # log det A moves with the curvatures: directly, and through the modes.
        covariances = system.row_covariances()
        halves = np.einsum("kn,kn->n", effects.loadings, covariances) / 2
        pull = system.solve(effects.transposed_times(weights * halves * density.d(0, 0, 0)))
        through_modes = effects.times(pull)
        scores = [
            density.d(k) + halves * density.d(0, 0, k) + through_modes * density.d(0, k) for k in range(len(variables))
        ]
        index, (of_value, of_effect) = self.layout.effect_index, self.terms.free
        of_loadings = scores[0] * modes[index] + density.d(0) * pull[index] + density.d(0, 0) * covariances
        of_theta = slice(self.rows.size, self.size), self.layout.values[:, of_value] * of_loadings[of_effect].T, weights
        cancelled = np.bincount(self.layout.level, 2 * halves * self.weights * np.maximum(density.d(0, 0), 0))
        is_near_pole = bool(cancelled.max() > _POLAR_LEVERAGE)
        return Slopes(value, self.size, [*self.rows.slopes(value, scores).parts, of_theta], is_near_pole)

    def _given_modes(self, point: Floats) -> IndependentRows:
        self.at(point)
        return self.rows.shifted(self._effects(point).times(self.modes))

    def rough_information(self, point: Floats) -> Floats:
        count = self.rows.size
        information = np.eye(self.size) * self.layout.levels * self.weights.mean()
        information[:count, :count] = self._given_modes(point).information(point)
        return information

    def copies(self, sets: Sets) -> Self:
        layout = _copied(self.layout, sets)
        modes = np.zeros(layout.effects)
        modes[layout.effect_index] = self.modes[self.layout.effect_index[:, sets.rows]]
        return type(self)(self.rows.copies(sets), self.terms, layout, modes)

    def redrawn(self, point: Floats, rng: np.random.Generator) -> Self:
        drawn = rng.standard_normal(self.layout.effects)
        y = self.rows.shifted(self._effects(point).times(drawn)).redrawn(point, rng).y
        return type(self)(replace(self.rows, y=y), self.terms, self.layout, drawn, _SETTLED_IN_DRAWS)

    def expected(self, point: Floats) -> Expected:
        """At the modes. One line of each row has all that it says of its effects, as in a linear mixed model."""
        own, leads = self._given_modes(point).expected_lines(point)
        weights, theta = np.maximum(own.lead, _LEAST_WEIGHT), point[self.rows.size :]
        tied = np.einsum("nm,nmc->nc", leads, own.lines) / weights[:, None]
        data = np.column_stack([tied, np.zeros(len(tied))])
        problem = GaussianProblem(data, self.terms, self.layout, ResidualStructure(weights))
        solver = problem.solver(theta)
        weighted = solver.weigh(problem.data)

        def loadings(sets: Sets) -> tuple[Floats, Floats]:
            taken = Pieces(self.layout, sets).loadings(problem, theta, solver, weighted)
            return taken.left[:, :-1], taken.right[:, :-1]

        return replace(own, lines=own.lines - leads[:, :, None] * tied[:, None], tied=tied, loadings=loadings)
