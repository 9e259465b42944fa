"""Estimates, tests and intervals, with all the data and without each set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.inference.covariance import Covariance, ModelCovariance
from cookscale.inference.estimands import Target
from cookscale.models.core.fit import Fit, Refits
from cookscale.numerics import special
from cookscale.numerics.matrices import product

_ONLY_ROUNDING = 1e-10  # standard errors


def critical_value(df: Floats, alpha: float) -> Floats:
    """The upper α/2 point of Student's t on each of `df`, or of the normal law where that is infinite."""
    if df.ndim == 2 and df.shape[1] > 1 and (df == df[:, :1]).all():
        return np.broadcast_to(critical_value(df[:, :1], alpha), df.shape)
    distinct, place = np.unique(df, return_inverse=True)
    return -np.where(np.isinf(distinct), special.ndtri(alpha / 2), special.stdtrit(distinct, alpha / 2))[place]


@dataclass(frozen=True)
class Estimates:
    """Wald tests. Each array is (r j,) or (S, r j): the target's names for one response after another."""

    estimate: Floats
    std_error: Floats
    df: Floats

    @cached_property
    def statistic(self) -> Floats:
        return self.estimate / self.std_error

    @cached_property
    def p_value(self) -> Floats:
        """Two-sided."""
        below = -np.abs(self.statistic)
        return 2 * np.where(np.isinf(self.df), special.ndtr(below), special.stdtr(self.df, below))

    def interval(self, alpha: float) -> tuple[Floats, Floats]:
        """The ends of the 1 − α confidence interval."""
        margin = critical_value(self.df, alpha) * self.std_error
        return self.estimate - margin, self.estimate + margin

    def flips(self, without: "Estimates", alpha: float) -> tuple[Booleans, Booleans]:
        """Where the sign changes, and where the significance does."""
        excess = np.abs(without.statistic) - critical_value(without.df, alpha)
        return self.estimate * without.estimate < 0, ((excess >= 0) != (self.p_value <= alpha)) & ~np.isnan(excess)


def without_noise(estimate: Floats, std_error: Floats) -> Floats:
    """Zero where only rounding is left, as in balanced designs: it has no sign to change."""
    return np.where(np.abs(estimate) < _ONLY_ROUNDING * std_error, 0.0, estimate)


def _by_response(values: Floats) -> Floats:
    """From (..., j, r) to (..., r j)."""
    return values.mT.reshape(*values.shape[:-2], -1)


def standard_errors(fit: Fit, target: Target, covariance: Covariance | None = None) -> Floats:
    """Of the target's j combinations for each response, (j, r). The default covariance is the model's."""
    return (covariance or ModelCovariance(fit)).standard_errors(target.combinations)


def estimates(fit: Fit, target: Target, covariance: Covariance | None = None) -> Estimates:
    """The target's estimates and Wald tests with all the data."""
    errors = (covariance or ModelCovariance(fit)).errors(target.combinations)
    return Estimates(
        _by_response(without_noise(target.combinations.T @ fit.estimates, errors.std_error)),
        _by_response(errors.std_error),
        np.tile(errors.df, fit.response_count),
    )


def _in_own_units(fit: Fit, target: Target, changes: Floats) -> Floats:
    """From (S, p, r) in standard coordinates to the target's changes (S, j, r)."""
    return product(product((target.directions * target.lengths).T, changes), fit.response_root.T)


def with_real_changes(fit: Fit, target: Target, screened: Estimates, changes: Floats) -> Estimates:
    """The first-order tests without each set, but with the estimates that the refits' `changes` give, if any."""
    real = _by_response(target.combinations.T @ fit.estimates - _in_own_units(fit, target, changes))
    estimate = np.where(np.isnan(real + screened.estimate), screened.estimate, real)
    return Estimates(without_noise(estimate, screened.std_error), screened.std_error, screened.df)


def estimates_without(
    fit: Fit, target: Target, refits: Refits, lost: dict[int, Booleans], covariance: Covariance | None = None
) -> tuple[Estimates, Floats]:
    """The same without each set, and the change, with minus without.

    `refits` must have been made for `target.directions`, and `lost` is that of `Distances`.
    """
    change = _in_own_units(fit, target, refits.change)
    full = target.combinations.T @ fit.estimates
    estimate = full - change
    for i, coefficients in refits.estimates.items():
        estimate[i] = target.combinations.T @ coefficients
        change[i] = full - estimate[i]
    for i, names in lost.items():
        change[i, names] = estimate[i, names] = np.nan
    errors = (covariance or ModelCovariance(fit)).errors_without(target.combinations, refits)
    df = errors.df[:, :, None]
    known = ~np.isnan(change) & (errors.std_error > 0) & (df > 0)
    without = Estimates(
        _by_response(without_noise(estimate, errors.std_error)),
        _by_response(np.where(known, errors.std_error, np.nan)),
        _by_response(np.where(known, df, np.nan)),
    )
    return without, _by_response(change)
