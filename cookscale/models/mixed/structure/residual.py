"""The errors' covariance R = D C D: deviations D from weights and a variance function, correlations C by series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.limits import require_memory
from cookscale.models.core.summary import VarianceParameter
from cookscale.models.mixed.structure.correlation import Correlation
from cookscale.numerics.matrices import inverse_root, log_pivots
from cookscale.numerics.segments import Sets, sum_by

_MOST_UNEVEN_STARTS = 8
_SMALLEST_PIVOT = 1e-7  # of a correlation matrix; the deviance is off by about 1e-14 over it
_WIDEST_RATIO = 1e14  # of the variance function's variances
_FAR_ROOM = 1e12  # by how much a far response widens both limits


@dataclass(frozen=True)
class Panel:
    """Series of like length, padded to m with independent phantom rows. Equal patterns share their matrices."""

    rows: Integers  # (B, m)
    real: Booleans  # (B, m)
    pattern: Integers  # (B,)
    keys: Floats  # (P, m, m)
    paired: Booleans  # (P, m, m): two distinct real rows

    def by_series(self, matrices: Floats) -> Floats:
        return matrices if len(matrices) == 1 else matrices[self.pattern]


@dataclass(frozen=True)
class Series:
    """Which rows are correlated, and where each lies in time or space."""

    correlation: Correlation
    codes: Integers
    positions: Floats  # (n, dimensions)
    is_chain: bool = False  # whether `ChainCovariance` takes the place of dense matrices

    @cached_property
    def chain(self) -> tuple[Integers, Floats]:
        """The rows in order of series and time, and each one's lag from the row before; 0 where a series starts."""
        order = np.lexsort((self.positions[:, 0], self.codes))
        continues = np.diff(self.codes[order], prepend=-1) == 0
        return order, continues * np.diff(self.positions[order, 0], prepend=0)

    @cached_property
    def panels(self) -> list[Panel]:
        order = np.lexsort((*self.positions.T, self.codes))
        groups = Sets.of_sizes(order, np.bincount(self.codes))
        band = np.ceil(np.log(np.maximum(groups.sizes, 12) / 12) / np.log(1.4))
        panels = []
        for value in np.unique(band[groups.sizes > 0]):
            index = np.flatnonzero((band == value) & (groups.sizes > 0))
            places = np.arange(groups.sizes[index].max())
            require_memory(10.0 * len(index) * len(places) ** 2, "The correlation structure")
            real = places < groups.sizes[index, None]
            rows = order[groups.starts[index, None] + places * real]
            positions = self.positions[rows]
            signature = np.column_stack([groups.sizes[index], positions.reshape(len(index), -1)])
            packed = np.ascontiguousarray(signature).view(f"V{8 * signature.shape[1]}").ravel()
            _, first, pattern = np.unique(packed, return_index=True, return_inverse=True)
            paired = real[first, :, None] & real[first, None, :] & ~np.eye(len(places), dtype=bool)
            panels.append(Panel(rows, real, pattern, self.correlation.keys(positions[first]), paired))
        return panels


@dataclass(frozen=True)
class VarianceFunction:
    """log sd = `covariates` @ φ. nlme's varIdent, varPower and varExp all have this form."""

    covariates: Floats  # (n, d), centred and scaled
    origin: Floats  # (d,): the covariates at which the sd is the reported residual sd
    report: Callable[[Floats], list[VarianceParameter]]


@dataclass(frozen=True)
class ResidualStructure:
    """Its parameters φ are the correlation's, then the variance function's."""

    weights: Floats
    series: Series | None = None
    variance: VarianceFunction | None = None
    # A level whose response is far off makes a correlation near 1, or a huge ratio of variances, the true estimate.
    has_far_response: bool = False

    @property
    def correlation_count(self) -> int:
        return self.series.correlation.count if self.series else 0

    @property
    def count(self) -> int:
        return self.correlation_count + (len(self.variance.origin) if self.variance else 0)

    @property
    def room(self) -> float:
        return _FAR_ROOM if self.has_far_response else 1

    def take(self, rows: Integers) -> "ResidualStructure":
        series, variance = self.series, self.variance
        series = series and replace(series, codes=series.codes[rows], positions=series.positions[rows])
        variance = variance and replace(variance, covariates=variance.covariates[rows])
        return replace(self, weights=self.weights[rows], series=series, variance=variance)

    def deviations(self, phi: Floats) -> Floats:
        """Each row's standard deviation, over σ."""
        if self.variance is None:
            return self.weights**-0.5
        return self.weights**-0.5 * np.exp(self.variance.covariates @ phi[self.correlation_count :])

    def starts(self) -> list[Floats]:
        equal = np.zeros(self.count - self.correlation_count)
        return [np.concatenate([phi, equal]) for phi in self.series.correlation.starts()] if self.series else [equal]

    def uneven_starts(self) -> list[Floats]:
        """With one stratum's variance small, or one end's: a few rows fitted closely can make another maximum."""
        count = self.count - self.correlation_count
        shifts = [*(-2 * np.eye(count)), np.full(count, 2.0)] if 0 < count <= _MOST_UNEVEN_STARTS else []
        return [np.concatenate([self.starts()[0][: self.correlation_count], shift]) for shift in shifts]

    def owners(self) -> list[str]:
        owners = self.series.correlation.owners() if self.series else []
        return owners + ["the variance function"] * (self.count - len(owners))

    def base_deviation(self, phi: Floats) -> Floats:
        """The reported residual sd over σ, for φ of any leading shape."""
        return np.exp(phi[..., self.correlation_count :] @ (self.variance.origin if self.variance else np.zeros(0)))

    def report(self, phi: Floats) -> list[VarianceParameter]:
        split = self.correlation_count
        found = self.series.correlation.report(phi[:split]) if self.series else []
        return found + (self.variance.report(phi[split:]) if self.variance else [])


def _inverse_root_near_one(shortfalls: Floats) -> Floats:
    """`inverse_root` of the correlations 1 − `shortfalls`, through each row's difference from the first.

    The covariances of those differences are sums of shortfalls, so no digits cancel against the 1.
    """
    from_first = shortfalls[:, :, :1]
    covariances = from_first + from_first.mT - shortfalls
    covariances[:, :, 0] = covariances[:, 0, :] = -from_first[:, :, 0]
    covariances[:, 0, 0] = 1
    root = inverse_root(covariances)
    root[:, :, 0] -= root[:, :, 1:].sum(axis=2)
    return root


class ResidualCovariance:
    """R at given parameters, factored as L L'."""

    def __init__(self, structure: ResidualStructure, phi: Floats) -> None:
        self.structure, self._phi = structure, phi[: structure.correlation_count]
        self.deviation = structure.deviations(phi)
        self.panels, self._correlations = [], []
        if series := structure.series:
            self.panels = series.panels
            self._correlations = [
                np.where(panel.paired, series.correlation.between(self._phi, panel.keys), np.eye(panel.rows.shape[1]))
                for panel in self.panels
            ]

    @cached_property
    def _shortfalls(self) -> list[Floats]:
        """One less each panel's correlations, where those may be near 1 and their structure can give that."""
        series, found = self.structure.series, []
        if series and self.structure.has_far_response:
            for panel in self.panels:
                if (shortfall := series.correlation.shortfall(self._phi, panel.keys)) is None:
                    return []
                found.append(np.where(panel.paired, shortfall, 1 - np.eye(panel.rows.shape[1])))
        return found

    @cached_property
    def _roots(self) -> list[Floats]:
        if self._shortfalls:
            return [_inverse_root_near_one(matrices) for matrices in self._shortfalls]
        return [inverse_root(matrices) for matrices in self._correlations]

    @cached_property
    def _precisions(self) -> list[Floats]:
        return [root.mT @ root for root in self._roots]

    @cached_property
    def log_pivots(self) -> Floats:
        """Each row's part of log det R."""
        pivots = 2 * np.log(self.deviation)
        for panel, root in zip(self.panels, self._roots, strict=True):
            pivots[panel.rows[panel.real]] += log_pivots(root)[panel.pattern][panel.real]
        return pivots

    def _has_pivot_below(self, least: float) -> bool:
        least /= self.structure.room if self._shortfalls else 1
        return any(not log_pivots(root).min() > np.log(least) for root in self._roots)

    @property
    def is_degenerate(self) -> bool:
        uneven = np.ptp(np.log(self.deviation**2 * self.structure.weights)) > np.log(
            _WIDEST_RATIO * self.structure.room
        )
        return uneven or self._has_pivot_below(10 * _SMALLEST_PIVOT)

    @property
    def is_beyond_precision(self) -> bool:
        """Whether rounding would show in the deviance, so that a search would chase it."""
        return self._has_pivot_below(_SMALLEST_PIVOT)

    def _times(self, matrices: list[Floats], values: Floats) -> Floats:
        if not self.panels or not values.shape[1]:
            return values
        result = np.empty_like(values)
        for panel, stack in zip(self.panels, matrices, strict=True):
            result[panel.rows[panel.real]] = (panel.by_series(stack) @ values[panel.rows])[panel.real]
        return result

    def whiten(self, values: Floats) -> Floats:
        """L⁻¹ values, (n, c)."""
        return self._times(self._roots, values / self.deviation[:, None])

    def unwhiten_weights(self, values: Floats) -> Floats:
        """L⁻ᵀ values."""
        return self._times([root.mT for root in self._roots], values) / self.deviation[:, None]

    def times(self, values: Floats) -> Floats:
        """R values."""
        return self._times(self._correlations, values * self.deviation[:, None]) * self.deviation[:, None]

    def colour(self, noise: Floats) -> Floats:
        """L noise, which has covariance R."""
        return self.times(self.unwhiten_weights(noise))

    @cached_property
    def whitener(self) -> Any:
        """L⁻¹ as a sparse matrix."""
        from scipy import sparse

        scaling = sparse.diags_array(1 / self.deviation, format="csr")
        parts = []
        for panel, root in zip(self.panels, self._roots, strict=True):
            series, i, j = np.nonzero(np.tril(panel.real[:, :, None] & panel.real[:, None, :]))
            places = (panel.rows[series, i], panel.rows[series, j])
            parts.append(sparse.csr_array((root[panel.pattern[series], i, j], places), shape=scaling.shape))
        return sum(parts[1:], parts[0]) @ scaling if parts else scaling

    @cached_property
    def _lookup(self) -> tuple[Floats, Integers, Integers]:
        """C⁻¹[i, j] is flat[line[i] + place[j]] for two rows of one series."""
        line, place = np.zeros((2, len(self.deviation)), np.intp)
        base = 0
        for panel in self.panels:
            series, places = np.nonzero(panel.real)
            size = panel.rows.shape[1]
            line[panel.rows[panel.real]] = base + (panel.pattern[series] * size + places) * size
            place[panel.rows[panel.real]] = places
            base += panel.paired.size
        return np.concatenate([stack.ravel() for stack in self._precisions]), line, place

    def precision_among(self, rows: Integers) -> Floats:
        """The blocks (B, m, m) of R⁻¹ for rows (B, m)."""
        if series := self.structure.series:
            flat, line, place = self._lookup
            together = series.codes[rows][:, :, None] == series.codes[rows][:, None, :]
            inverse = flat[(line[rows][:, :, None] + place[rows][:, None, :]) * together] * together
        else:
            inverse = np.eye(rows.shape[1])
        return inverse / (self.deviation[rows][:, :, None] * self.deviation[rows][:, None, :])

    def gradient(self, deficit: Callable[[Integers], Floats], residuals: Callable[[], Floats]) -> Floats:
        """The derivatives in φ of a deviance whose derivative in R is R⁻¹ minus `deficit(rows)`.

        Without random effects the deficit is R⁻¹ e e' R⁻¹ for the `residuals` e, which a subclass may use instead.
        """
        series, variance = self.structure.series, self.structure.variance
        by_correlation, by_row = np.zeros(len(self._phi)), np.empty(len(self.deviation))
        if series is None:
            by_row = 1 - deficit(np.arange(len(by_row))[:, None])[:, 0, 0] * self.deviation**2
        for panel, correlations, precisions in zip(self.panels, self._correlations, self._precisions, strict=True):
            assert series is not None
            scale = self.deviation[panel.rows]
            slopes = panel.by_series(precisions) - deficit(panel.rows) * scale[:, :, None] * scale[:, None, :]
            by_row[panel.rows[panel.real]] = (slopes * panel.by_series(correlations)).sum(axis=2)[panel.real]
            by_pattern = sum_by(panel.pattern, len(panel.keys), slopes) * panel.paired
            by_correlation += series.correlation.gradient(self._phi, panel.keys, by_pattern)
        return np.concatenate([by_correlation, 2 * by_row @ variance.covariates if variance else []])
