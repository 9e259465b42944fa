"""Null laws without simulation, for Gaussian models whose covariance is held at its estimate."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.null.gaussian.mixtures import Mixtures
from cookscale.influence.null.result import ENVELOPE, Null, standardized
from cookscale.numerics.workers import Workers

_STEPS = 4


def analytic_null(
    laws: Mixtures, mixture_of: Integers, cd: Floats, workers: Workers, p_value: Floats | None = None
) -> Null:
    """The limit, for infinitely many draws, of Steps 1 to 3 of section 2.4. Set i has the law `mixture_of[i]`.

    Give `p_value` if it is known more exactly than `laws` can tell.
    """
    mean, sd = (values[mixture_of] for values in laws.moments)
    scaled = standardized(cd, mean, sd)
    known, prob_b = ~np.isnan(scaled), np.full(len(cd), np.nan)
    with workers.track("Finding laws", _STEPS) as advance:
        if p_value is None:
            p_value = np.full(len(cd), np.nan)
            p_value[known] = laws.p_values(mixture_of[known], cd[known])
        advance(1)
        median = laws.quantile(np.arange(len(laws.members)), 0.5)
        advance(1)
        mad = laws.median_deviation(median)
        advance(1)
        if known.any():
            prob_b[known] = laws.prob_b(mixture_of[known], scaled[known], 1 - p_value[known])

    def envelope(index: Integers) -> Floats:
        distinct, place = np.unique(mixture_of[index], return_inverse=True)
        return np.column_stack([laws.quantile(distinct, probability) for probability in ENVELOPE])[place]

    return Null(mean, sd, median[mixture_of], mad[mixture_of], p_value, prob_b, envelope)
