"""Long autoregressive series, in time and memory that grow only with their length.

Under `ar1` and `car1` a row depends on the past only through the row before it, with some correlation r. So L⁻¹ has
two diagonals, (z − r z_before) / √(1 − r²), and the precision has three.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.residual import ResidualCovariance, ResidualStructure

LONG_SERIES = 64  # rows; for shorter ones the dense matrices are as quick
_NEGLIGIBLE = 1e-40  # a correlation; smaller ones would soon be subnormal, and slow


def _carried_forward(factors: Floats, terms: Floats) -> Floats:
    """x with x[i] = factors[i] x[i − 1] + terms[i], in log n passes that each reach twice as far back."""
    factors, totals, reach = factors.copy(), terms.copy(), 1
    while reach < len(totals) and factors[reach:].any():
        totals[reach:] += factors[reach:, None] * totals[:-reach]
        factors[reach:] = factors[reach:] * factors[:-reach]
        factors[np.abs(factors) < _NEGLIGIBLE] = 0
        reach *= 2
    return totals


class ChainCovariance(ResidualCovariance):
    """R at given parameters. Its own arrays are in the order of `Series.chain`."""

    def __init__(self, structure: ResidualStructure, phi: Floats) -> None:
        assert structure.series is not None
        self.structure, self._phi = structure, phi[: structure.correlation_count]
        self.deviation = structure.deviations(phi)
        self._correlation, (self._order, self._lags) = structure.series.correlation, structure.series.chain
        self._follows = self._lags > 0  # the first row of a series follows none
        lags = np.where(self._follows, self._lags, 1)
        self._r = self._follows * self._correlation.between(self._phi, lags)
        shortfall = self._correlation.shortfall(self._phi, lags)
        shortfall = 1 - self._r if shortfall is None else np.where(self._follows, shortfall, 1)
        self._innovation = np.sqrt(shortfall * (2 - shortfall))  # √(1 − r²), with its digits where r is near 1

    def _unordered(self, values: Floats) -> Floats:
        result = np.empty_like(values)
        result[self._order] = values
        return result

    def _innovations(self, ordered: Floats) -> Floats:
        return (ordered - self._r[:, None] * np.roll(ordered, 1, axis=0)) / self._innovation[:, None]

    def _weights(self, innovations: Floats) -> Floats:
        """The transpose of `_innovations`."""
        scaled = innovations / self._innovation[:, None]
        return scaled - np.roll(self._r[:, None] * scaled, -1, axis=0)

    @cached_property
    def log_pivots(self) -> Floats:
        return 2 * np.log(self.deviation * self._unordered(self._innovation))

    def _has_pivot_below(self, least: float) -> bool:
        return not self._innovation.min() ** 2 > least / self.structure.room

    def whiten(self, values: Floats) -> Floats:
        return self._unordered(self._innovations((values / self.deviation[:, None])[self._order]))

    def unwhiten_weights(self, values: Floats) -> Floats:
        return self._unordered(self._weights(values[self._order])) / self.deviation[:, None]

    def colour(self, noise: Floats) -> Floats:
        ordered = _carried_forward(self._r, noise[self._order] * self._innovation[:, None])
        return self._unordered(ordered) * self.deviation[:, None]

    def times(self, values: Floats) -> Floats:
        backward = (values * self.deviation[:, None])[self._order[::-1]]
        noise = _carried_forward(np.roll(self._r, -1)[::-1], backward)[::-1] * self._innovation[:, None]
        return self.colour(self._unordered(noise))

    def precision_among(self, rows: Integers) -> Floats:
        carried = self._r / self._innovation**2
        diagonal = self._innovation**-2 + np.roll(self._r * carried, -1)
        place = self._unordered(np.arange(len(self._order)))[rows]
        one, other = place[:, :, None], place[:, None, :]
        inverse = np.where(one == other, diagonal[one], -carried[np.maximum(one, other)] * (np.abs(one - other) == 1))
        return inverse / (self.deviation[rows][:, :, None] * self.deviation[rows][:, None, :])

    def gradient(self, deficit: Callable[[Integers], Floats], residuals: Callable[[], Floats]) -> Floats:
        """Without random effects the deviance moves as log det R + Σ e'R⁻¹e does, for the columns e of `residuals`."""
        standardized = (residuals() / self.deviation[:, None])[self._order]
        innovations = self._innovations(standardized)
        squares = (innovations**2).sum(axis=1)
        with_the_past = (innovations * np.roll(standardized, 1, axis=0)).sum(axis=1)
        by_r = 2 * (self._r * (squares - 1) / self._innovation**2 - with_the_past / self._innovation)
        by_correlation = self._correlation.gradient(self._phi, self._lags[self._follows], by_r[self._follows])
        if not self.structure.variance:
            return by_correlation
        by_row = self._unordered(1 - (standardized * self._weights(innovations)).sum(axis=1))
        return np.concatenate([by_correlation, 2 * by_row @ self.structure.variance.covariates])


def covariance_at(structure: ResidualStructure, phi: Floats) -> ResidualCovariance:
    is_chain = structure.series is not None and structure.series.is_chain
    return (ChainCovariance if is_chain else ResidualCovariance)(structure, phi)
