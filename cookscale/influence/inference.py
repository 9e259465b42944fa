"""Estimates, tests and intervals, with all the data and without each set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cookscale.arrays import Booleans, Floats
from cookscale.influence.target import Target
from cookscale.models.fit import Fit, Refits


def critical_value(df: Floats, alpha: float) -> Floats:
    distinct, place = np.unique(df, return_inverse=True)
    return -np.where(np.isinf(distinct), special.ndtri(alpha / 2), special.stdtrit(distinct, alpha / 2))[place]


@dataclass(frozen=True)
class Estimates:
    """The last axis runs over the target's names, for one response after another."""

    estimate: Floats
    std_error: Floats
    df: Floats

    @cached_property
    def statistic(self) -> Floats:
        return self.estimate / self.std_error

    @cached_property
    def p_value(self) -> Floats:
        below = -np.abs(self.statistic)
        return 2 * np.where(np.isinf(self.df), special.ndtr(below), special.stdtr(self.df, below))

    def interval(self, alpha: float) -> tuple[Floats, Floats]:
        margin = critical_value(self.df, alpha) * self.std_error
        return self.estimate - margin, self.estimate + margin

    def flips(self, without: "Estimates", alpha: float) -> tuple[Booleans, Booleans]:
        """Where the sign changes, and where the significance does."""
        excess = np.abs(without.statistic) - critical_value(without.df, alpha)
        return self.estimate * without.estimate < 0, ((excess >= 0) != (self.p_value <= alpha)) & ~np.isnan(excess)


def without_noise(estimate: Floats, std_error: Floats) -> Floats:
    """Zero where only rounding is left, as in balanced designs: it has no sign to change."""
    return np.where(np.abs(estimate) < 1e-10 * std_error, 0.0, estimate)


def _by_response(values: Floats) -> Floats:
    return values.mT.reshape(*values.shape[:-2], -1)


def _held_errors(fit: Fit, target: Target) -> Floats:
    return np.outer(target.lengths, np.linalg.norm(fit.response_root, axis=1))


def standard_errors(fit: Fit, target: Target) -> Floats:
    """(j, r)."""
    return _held_errors(fit, target) * np.sqrt(fit.inflation(target.directions))[:, None]


def estimates(fit: Fit, target: Target) -> Estimates:
    errors = standard_errors(fit, target)
    df = np.tile(fit.test_df(target.directions), errors.shape[1])
    return Estimates(
        _by_response(without_noise(target.combinations.T @ fit.estimates, errors)), _by_response(errors), df
    )


def estimates_without(fit: Fit, target: Target, refits: Refits, lost: dict[int, Booleans]) -> tuple[Estimates, Floats]:
    """`refits` must have been made for `target.directions`. Also the change, with minus without."""
    change = (target.directions * target.lengths).T @ refits.change @ fit.response_root.T
    for i, names in lost.items():
        change[i, names] = np.nan
    errors = _held_errors(fit, target) * np.sqrt(refits.variances)[:, :, None] * refits.scale[:, None, :]
    known = ~np.isnan(change) & (errors > 0) & (refits.df > 0)[:, :, None]
    without = Estimates(
        _by_response(without_noise(target.combinations.T @ fit.estimates - change, errors)),
        _by_response(np.where(known, errors, np.nan)),
        _by_response(np.where(known, refits.df[:, :, None], np.nan)),
    )
    return without, _by_response(change)
