"""The bootstrap of a logistic model with one random intercept, from a table.

A level's mode and information depend on its outcomes only through their number of events, and so does its score,
but for the term X'y. So each level is worked out once for every possible number, and a draw only looks it up.
"""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.generalized.marginal import Marginal, find_modes
from cookscale.models.mixed.generalized.scalar_levels import ScalarLevels
from cookscale.models.mixed.structure.layout import sparse_rows

_MOST_TRIALS = 100  # in a level; the table costs as many draws
_MOST_FLOATS = 20_000_000


class LevelTotals:
    @staticmethod
    def suits(fitted: Marginal, p: int) -> bool:
        layout, trials, loadings = fitted.layout, fitted.outcome.prior, fitted.effects.loadings
        if not (ScalarLevels.suits(fitted.outcome, fitted.effects) and fitted.outcome.family.is_binomial):
            return False
        if layout.width or fitted.nodes > 1 or np.ptp(loadings) > 0 or (trials != np.rint(trials)).any():
            return False
        most = np.bincount(layout.level, trials).max()
        return bool(most <= _MOST_TRIALS and (most + 1) * layout.levels * p * (p + 1) <= _MOST_FLOATS)

    def __init__(self, fitted: Marginal, design: Floats) -> None:
        layout, outcome, p = fitted.layout, fitted.outcome, design.shape[1]
        # From the rows' proportions to each level's X'y, and then its number of events.
        columns = outcome.prior[:, None] * np.column_stack([design, np.ones(len(design))])
        places = layout.level[:, None] * (p + 1) + np.arange(p + 1)
        self._sums = sparse_rows(columns, places, layout.levels * (p + 1)).T.tocsr()
        trials, scalar = np.bincount(layout.level, outcome.prior), ScalarLevels(outcome, fitted.effects, design)
        self._table = np.empty((layout.levels, int(trials.max()) + 1, p, p + 1))
        modes = fitted.modes
        for events in range(self._table.shape[1]):
            y = np.minimum(events / trials, 1)[layout.level]  # any outcomes with that total will do
            modes = find_modes(replace(outcome, y=y), fitted.effects, fitted.fixed, modes)
            self._table[:, events] = scalar.contributions(y, fitted.fixed, modes)[0]
            self._table[:, events, :, p] -= (self._sums @ y).reshape(layout.levels, -1)[:, :p]

    def contributions(self, y: Floats) -> Floats:
        """As `ScalarLevels.contributions`, for stacked draws."""
        levels, totals, p = self._table.shape[:3]
        sums = np.stack([self._sums @ draw for draw in y.reshape(-1, self._sums.shape[1])]).reshape(-1, levels, p + 1)
        lines = np.arange(levels) * totals + np.rint(sums[:, :, p]).astype(np.intp)
        contributions = self._table.reshape(-1, p, p + 1).take(lines.ravel(), axis=0)
        contributions[:, :, p] += sums.reshape(-1, p + 1)[:, :p]
        return contributions
