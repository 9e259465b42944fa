"""When a deletion changes a conclusion.

A flip is a change of significance, or a change of sign that is significant on either side. A sign that wanders
about zero is no news.
"""

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.inference.estimates import Estimates, critical_value


def flips(full: Estimates, without: Estimates, alpha: float) -> tuple[Booleans, Booleans]:
    """Where the sign flips, and where the significance does, (S, j)."""
    sign, significance = full.flips(without, alpha)
    return sign & ~np.isnan(without.std_error) & (significance | (full.p_value <= alpha)), significance


@np.errstate(all="ignore")
def progress(full: Estimates, without: Estimates, alpha: float) -> Floats:
    """How far each deletion takes each statistic toward the nearest flip, which is at 1; NaN where there is no test."""
    before, after = np.abs(full.statistic), without.statistic * np.where(full.statistic < 0, -1, 1)
    critical = critical_value(without.df, alpha)
    toward_losing = (before - after) / np.maximum(before - critical, 0)
    toward_gaining = (after - before) / np.maximum(critical - before, 0)
    toward_reversing = (before - after) / (before + critical)
    return np.where(full.p_value <= alpha, toward_losing, np.maximum(toward_gaining, toward_reversing))
