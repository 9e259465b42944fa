"""A quick start for `find_modes` in bootstrap draws, which leaves it a step or two in place of six."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.marginal import SAFE_CANONICAL_STEP, is_canonical_count
from cookscale.models.mixed.penalized import Effects
from cookscale.models.outcome import Outcome
from cookscale.numerics.segments import Sets

_ROUGH = np.float32  # enough for a start, and several times as quick
_CLOSE = 0.01  # in the predictor; the step that follows squares it
_MOST_STEPS = 8
_ROWS_FOR_EACH_SIZE = 1_000  # with fewer, the loop over the levels' sizes costs more than it saves


class RoughModes:
    """Newton's method for each inner level by itself, with any outer effects held."""

    def __init__(self, outcome: Outcome, effects: Effects) -> None:
        layout, self.effects, self.family = effects.layout, effects, outcome.family
        levels = Sets.of_codes(layout.level)
        suits = layout.inner_width == 1 and is_canonical_count(self.family)
        suits &= len(levels.by_size) * _ROWS_FOR_EACH_SIZE <= len(layout.level)
        # The m rows of B levels of one size are laid out (m, B), so that their sums are quick.
        self.parts = []
        for index, entries in levels.by_size if suits else []:
            rows = np.ascontiguousarray(levels.rows[entries].T)
            self.parts.append(
                (index, rows, effects.loadings[0][rows].astype(_ROUGH), outcome.prior[rows].astype(_ROUGH))
            )

    def improve(self, y: Floats, fixed: Floats, start: Floats) -> Floats:
        modes, layout = start.copy(), self.effects.layout
        if self.parts and layout.width:
            fixed = fixed + self.effects.times(np.where(np.arange(len(start)) < layout.levels, 0, start))
        for index, rows, loadings, prior in self.parts:
            offset, effect, weighted = fixed[rows].astype(_ROUGH), np.zeros(len(index), _ROUGH), prior * loadings
            observed, squares = np.einsum("mb,mb->b", weighted, y[rows].astype(_ROUGH)), weighted * loadings
            reach = np.abs(loadings).max(axis=0)
            effect += start[index] / 2
            for _ in range(_MOST_STEPS):
                mu = self.family.link.mean(offset + loadings * effect)
                slope = observed - np.einsum("mb,mb->b", weighted, mu) - effect
                step = slope / (1 + np.einsum("mb,mb->b", squares, self.family.variance(mu)))
                move = np.abs(step) * reach
                effect += step / np.maximum(move / SAFE_CANONICAL_STEP, 1)
                if not (move > _CLOSE).any():
                    break
            modes[index] = np.where(move <= _CLOSE, effect, start[index])
        return modes
