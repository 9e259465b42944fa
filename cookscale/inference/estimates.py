"""Estimates with their tests and intervals, and when a deletion changes a conclusion.

A *flip* is a change of significance, or a change of sign that is significant on either side. A sign that wanders
about zero is no news.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.numerics import special

_ZERO_ESTIMATE = 1e-10  # standard errors


def critical_value(df: Floats, alpha: float) -> Floats:
    """The upper α/2 point of Student's t on each of `df`, or of the normal law where that is infinite."""
    if df.ndim == 2 and df.shape[1] > 1 and (df == df[:, :1]).all():
        return np.broadcast_to(critical_value(df[:, :1], alpha), df.shape)
    distinct, place = np.unique(df, return_inverse=True)
    return -np.where(np.isinf(distinct), special.ndtri(alpha / 2), special.stdtrit(distinct, alpha / 2))[place]


def without_noise(estimate: Floats, std_error: Floats) -> Floats:
    """Zero where only rounding is left, as in balanced designs: it has no sign to change."""
    return np.where(np.abs(estimate) < _ZERO_ESTIMATE * std_error, 0.0, estimate)


@dataclass(frozen=True)
class Estimates:
    """Wald tests. Each array is (r j,) or (S, r j): the target's names for one response after another."""

    estimate: Floats
    std_error: Floats
    df: Floats

    def __getitem__(self, index: Any) -> "Estimates":
        return Estimates(self.estimate[index], self.std_error[index], self.df[index])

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

    def changes(self, without: "Estimates", alpha: float) -> tuple[Booleans, Booleans]:
        """Where the sign changes, and where the significance does."""
        excess = np.abs(without.statistic) - critical_value(without.df, alpha)
        return self.estimate * without.estimate < 0, ((excess >= 0) != (self.p_value <= alpha)) & ~np.isnan(excess)

    def flips(self, without: "Estimates", alpha: float) -> tuple[Booleans, Booleans]:
        """Where the sign flips, and where the significance does, (S, j)."""
        sign, significance = self.changes(without, alpha)
        return sign & ~np.isnan(without.std_error) & (significance | (self.p_value <= alpha)), significance

    @np.errstate(all="ignore")
    def progress(self, without: "Estimates", alpha: float) -> Floats:
        """How far each deletion takes each statistic toward the nearest flip, which is at 1; NaN if it has no test."""
        before, after = np.abs(self.statistic), without.statistic * np.where(self.statistic < 0, -1, 1)
        critical = critical_value(without.df, alpha)
        toward_losing = (before - after) / np.maximum(before - critical, 0)
        toward_gaining = (after - before) / np.maximum(critical - before, 0)
        toward_reversing = (before - after) / (before + critical)
        return np.where(self.p_value <= alpha, toward_losing, np.maximum(toward_gaining, toward_reversing))
