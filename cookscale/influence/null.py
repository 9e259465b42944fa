"""What a null law says of each set, and the analytic way to get it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.mixtures import Mixtures

ENVELOPE = (0.05, 0.95)


@dataclass(frozen=True)
class Null:
    """By set."""

    mean: Floats
    sd: Floats
    median: Floats
    mad: Floats
    p_value: Floats
    prob_b: Floats
    envelope: Callable[[Integers], Floats]
    # A simulated law adjusts for many tests by its own means.
    p_familywise: Floats | None = None
    p_pooled: Floats | None = None
    failed_share: float = 0.0  # of the draws that had some deletion without an estimate


def standardized(cd: Floats, centre: Floats, spread: Floats) -> Floats:
    """NaN where the law is a single point."""
    return (cd - centre) / np.where(spread > 1e-7 * centre, spread, np.nan)


def analytic_null(laws: Mixtures, which: Integers, cd: Floats) -> Null:
    mean, sd = (values[which] for values in laws.moments)
    median = laws.quantile(np.arange(len(laws.members)), 0.5)
    z = standardized(cd, mean, sd)
    p_value, prob_b = np.full((2, len(cd)), np.nan)
    if (known := ~np.isnan(z)).any():
        p_value[known] = laws.p_values(which[known], cd[known])
        prob_b[known] = laws.pooled_probability(which[known], z[known], 1 - p_value[known])

    def envelope(index: Integers) -> Floats:
        distinct, place = np.unique(which[index], return_inverse=True)
        return np.column_stack([laws.quantile(distinct, probability) for probability in ENVELOPE])[place]

    return Null(mean, sd, median[which], laws.median_deviation(median)[which], p_value, prob_b, envelope)
