"""Statistics of skewed counts as normal scores, so that sets with common and with rare events can be compared.

A set's total is treated as a negative binomial count with the set's skewness, and the score is its deviance residual.
The simulated statistics get the same treatment, so where it is rough it costs power, not false alarms.
"""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.core.capabilities import HasOutcomes
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets

_LEAST_SKEWNESS = 1e-4  # as good as none, and safe to divide by
_NEWTON_STEPS = 10
_TINY = np.finfo(float).tiny


def _poisson_half_deviance(excess: Floats) -> Floats:
    """Of a Poisson count that is `excess` times its mean above it, over the mean."""
    return (1 + excess) * np.log1p(excess) - excess


@dataclass(frozen=True)
class Skew:
    """Each array has a value for each set."""

    skewness: Floats  # under the model; a Poisson count's is one over the root of its mean
    dispersion: Floats  # its variance over the model's
    unit: Floats  # the others' spread, by which statistics are divided, in the model's standard deviations

    @staticmethod
    def of(fit: Fit, sets: Sets, mean_square: float | None = None) -> "Skew":
        """Under the model; or with the overdispersion that a `mean_square` of z shows, most of it in large counts."""
        ones = np.ones(len(sets))
        if not isinstance(fit, HasOutcomes) or (laws := fit.count_laws()) is None:
            return Skew(_LEAST_SKEWNESS * ones, ones, ones)
        sd = laws.sd[sets.rows]
        variance = sets.sum(sd**2) + _TINY
        skewness = sets.sum(np.abs(laws.skewness[sets.rows]) * sd**3) / (variance**1.5 + _TINY)
        skewness = np.maximum(skewness, _LEAST_SKEWNESS)
        if mean_square is None:
            return Skew(skewness, ones, ones)
        # The mean square is of the sets that are not extreme, and so runs low. Its standard error is added.
        excess = max(0.0, mean_square - 1 + np.sqrt((2 + np.median(skewness) ** 2) / len(sets)))
        row_variance = sets.sum(sd**4) / variance
        dispersion = 1 + excess * np.maximum(row_variance / row_variance.mean(), 1)
        return Skew(skewness, dispersion, np.sqrt(max(1.0, mean_square)) * ones)

    def take(self, which: Booleans) -> "Skew":
        return Skew(self.skewness[which], self.dispersion[which], self.unit[which])

    def scores(self, statistics: Floats) -> Floats:
        """`statistics` are (..., S)."""
        return np.sqrt(2 * self._half_deviance(statistics * self.unit * self.skewness).clip(min=0)) / self.skewness

    def statistics_at(self, score: float) -> Floats:
        """The inverse of `scores`, by Newton's method."""
        wanted = (score * self.skewness) ** 2 / 2
        excess = max(score, _LEAST_SKEWNESS) * self.skewness * np.sqrt(self.dispersion)
        for _ in range(_NEWTON_STEPS):
            slope = np.log1p(excess) - np.log1p(self._extra * excess)
            excess -= (self._half_deviance(excess) - wanted) / slope
        return excess / self.skewness / self.unit

    @property
    def _extra(self) -> Floats:
        """The part of the variance that is beyond Poisson's."""
        return np.maximum(1 - 1 / self.dispersion, 1e-6)

    def _half_deviance(self, excess: Floats) -> Floats:
        return _poisson_half_deviance(excess) - _poisson_half_deviance(self._extra * excess) / self._extra
