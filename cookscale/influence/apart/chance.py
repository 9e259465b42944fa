"""Outside Gaussian models: how often the fitted distribution itself gives a set that stands so far apart.

A rare event or a small count has a skewed z, whose tail Student's t understates. So responses are drawn from the
model fitted to the core, and a set must also beat the largest statistic of nearly every draw.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cookscale.arrays import Floats
from cookscale.influence.apart.effort import FEWEST_DRAWS
from cookscale.influence.apart.stage import Stage
from cookscale.numerics.segments import slices

_DRAWS_BEYOND_THE_CUTOFF = 10
_MOST_DRAWS = 2_000
_FAR_BEYOND = 3  # times the largest statistic of the first draws: more draws would not reach it
_NO_VARIANCE = 1e-18


def draws_needed(alpha: float) -> int:
    return min(math.ceil(_DRAWS_BEYOND_THE_CUTOFF / alpha), _MOST_DRAWS)


@dataclass
class Chance:
    core: Stage
    draws: int  # the most to make
    rng: np.random.Generator
    maxima: Floats = field(default_factory=lambda: np.empty(0))  # the largest statistic of each draw so far

    def __post_init__(self) -> None:
        stage = self.core
        directions = stage.standard_directions[:, stage.terms]
        if stage.single_rows:  # a row's z is the same in any direction that it bears on
            directions = directions @ self.rng.uniform(1, 2, (directions.shape[1], 1))
        basis, self._from_basis = np.linalg.qr(directions)
        self._simulate = stage.fit.simulator(stage.sets, basis)
        variances = np.empty((len(stage.sets), directions.shape[1]))
        for share in stage.fit.shares(stage.sets):
            variances[share.index] = np.einsum("bk,bkj->bj", share.gains, (share.axes @ directions) ** 2)
            if stage.single_rows:
                variances[share.index[share.lost.any(axis=1)]] = 0
        self._bears = variances > _NO_VARIANCE
        self._deviations = np.sqrt(np.where(self._bears, variances, np.inf))

    def p_values(self, statistics: Floats) -> Floats:
        """The share of draws in which some set has a statistic as large."""
        self._draw_up_to(FEWEST_DRAWS)
        if not self.is_far_beyond(statistics):
            self._draw_up_to(self.draws)
        as_large = len(self.maxima) - np.searchsorted(np.sort(self.maxima), statistics)
        # Beyond every draw, the draws have no more to say, and the t test's p-value stands.
        return np.where(as_large > 0, (1 + as_large) / (1 + len(self.maxima)), 0)

    def is_far_beyond(self, statistics: Floats) -> bool:
        return bool(statistics.min() > _FAR_BEYOND * self.maxima.max())

    def _draw_up_to(self, total: int) -> None:
        for part in slices(total - len(self.maxima), self.core.fit.row_count + self._deviations.size):
            changes = self._simulate(self.rng, part.stop - part.start)
            z = np.einsum("skrd,kj->sjrd", np.nan_to_num(changes), self._from_basis)
            squares = (z / self._deviations[:, :, None, None]) ** 2
            largest, others = squares.max(axis=0), np.maximum(self._bears.sum(axis=0) - 1, 1)[:, None, None]
            mean_of_others = (squares.sum(axis=0) - largest) / others + _NO_VARIANCE
            self.maxima = np.append(self.maxima, np.sqrt((largest / mean_of_others).max(axis=(0, 1))))
