"""Estimates with their tests and intervals, and when a deletion changes a conclusion.

A *flip* is a change of significance, or a change of sign that is significant on either side. A sign that wanders
about zero is no news. Where an estimate is tested against a margin, its sign is the side of the margin that it is on.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.numerics import special, studentized_range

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
    """Each array is (r j,) or (S, r j): the target's names for one response after another."""

    estimate: Floats
    std_error: Floats
    df: Floats
    null: Floats | None = None  # what each is tested against; None for zeros
    mean_count: Integers | None = None  # for Tukey's test: each is one of all the differences among so many means
    likelihood_root: Floats | None = None  # the signed root of each likelihood ratio, which is tested in Wald's place

    def __getitem__(self, index: Any) -> "Estimates":
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        return Estimates(**{name: values[index] for name, values in arrays.items() if values is not None})

    @cached_property
    def departure(self) -> Floats:
        """The estimate less the value that it is tested against."""
        return self.estimate if self.null is None else without_noise(self.estimate - self.null, self.std_error)

    @cached_property
    def statistic(self) -> Floats:
        return self.departure / self.std_error if self.likelihood_root is None else self.likelihood_root

    @property
    def test_df(self) -> Floats:
        """Those of the statistic. The intervals' are `df`, since they are always Wald's."""
        return self.df if self.likelihood_root is None else np.where(np.isnan(self.df), np.nan, np.inf)

    @cached_property
    def p_value(self) -> Floats:
        """Two-sided."""
        below = -np.abs(self.statistic)
        found = 2 * np.where(np.isinf(self.test_df), special.ndtr(below), special.stdtr(self.df, below))
        for count, among in self._families():
            found[among] = studentized_range.upper_tail(-np.sqrt(2) * below[among], count, self.df[among])
        return found

    def critical(self, alpha: float) -> Floats:
        """The size of statistic at which the p-value is α."""
        found = np.array(critical_value(self.test_df, alpha))
        for count, among in self._families():
            found[among] = studentized_range.upper_point(alpha, count, self.df[among]) / np.sqrt(2)
        return found

    def _families(self) -> list[tuple[int, Booleans]]:
        """Each number of means over two, for which Tukey's test is not Student's, and where it holds."""
        counts = [] if self.mean_count is None else np.unique(self.mean_count).tolist()
        return [(count, self.mean_count == count) for count in counts if count > 2]

    def interval(self, alpha: float) -> tuple[Floats, Floats]:
        """The ends of the 1 − α confidence interval."""
        margin = replace(self, likelihood_root=None).critical(alpha) * self.std_error
        return self.estimate - margin, self.estimate + margin

    def changes(self, without: "Estimates", alpha: float) -> tuple[Booleans, Booleans]:
        """Where the sign changes, and where the significance does."""
        excess = np.abs(without.statistic) - without.critical(alpha)
        return self.departure * without.departure < 0, ((excess >= 0) != (self.p_value <= alpha)) & ~np.isnan(excess)

    def flips(self, without: "Estimates", alpha: float) -> tuple[Booleans, Booleans]:
        """Where the sign flips, and where the significance does, (S, j)."""
        sign, significance = self.changes(without, alpha)
        return sign & ~np.isnan(without.std_error) & (significance | (self.p_value <= alpha)), significance

    @np.errstate(all="ignore")
    def progress(self, without: "Estimates", alpha: float) -> Floats:
        """How far each deletion takes each statistic toward the nearest flip, which is at 1; NaN if it has no test."""
        before, after = np.abs(self.statistic), without.statistic * np.where(self.statistic < 0, -1, 1)
        critical = without.critical(alpha)
        toward_losing = (before - after) / np.maximum(before - critical, 0)
        toward_gaining = (after - before) / np.maximum(critical - before, 0)
        toward_reversing = (before - after) / (before + critical)
        return np.where(self.p_value <= alpha, toward_losing, np.maximum(toward_gaining, toward_reversing))
