"""What a null law says of each set, however the law was found."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers

ENVELOPE = (0.05, 0.95)  # the quantiles that plots draw
TIE = 1 - 1e-9  # a draw that reaches this fraction of the observed distance ties with it
_POINT_LAW = 1e-7  # a law whose scale is under this fraction of its centre counts as one point


@dataclass(frozen=True)
class Null:
    """The ingredients of (2.15) and (2.20), and the probabilities (2.24) and (2.25). Each array is (S,)."""

    mean: Floats
    sd: Floats
    median: Floats
    mad: Floats  # the paper's Mstd
    p_value: Floats  # 1 − P_A
    prob_b: Floats
    envelope: Callable[[Integers], Floats]  # the ENVELOPE quantiles (B, 2) of the sets with these numbers
    # A simulated law adjusts for many tests by its own means.
    p_familywise: Floats | None = None  # against the largest scaled distance of each draw
    p_pooled: Floats | None = None  # 1 − P_B, counting the observed distance as a draw
    failed_fraction: float = 0.0  # of the draws, those in which some deletion had no estimate

    @staticmethod
    def of_no_sets() -> "Null":
        nothing = np.empty(0)
        return Null(nothing, nothing, nothing, nothing, nothing, nothing, lambda index: np.empty((0, 2)))


def standardized(cd: Floats, centre: Floats, scale: Floats) -> Floats:
    """The scaled distance (cd − centre) / scale of (2.15) and (2.20); NaN where the law is one point."""
    return (cd - centre) / np.where(scale > _POINT_LAW * centre, scale, np.nan)
