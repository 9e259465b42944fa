"""Adjusting for many tests. NaN is no test."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.numerics import special


def adjusted(p_values: Floats, method: str) -> Floats:
    """Holm's method for `fwer`, and Benjamini and Hochberg's for `fdr`."""
    if method == "none":
        return p_values
    count = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:count]
    result = np.full(len(p_values), np.nan)
    if method == "fwer":
        result[order] = np.maximum.accumulate(p_values[order] * np.arange(count, 0, -1))
    else:
        result[order] = np.minimum.accumulate((p_values[order] * count / np.arange(1, count + 1))[::-1])[::-1]
    return np.minimum(result, 1)


def heavy_tailed(p_values: Floats) -> Floats:
    """Holm-adjusted p-values for the same normal scores, had they come from a t₅ law of unit variance."""
    return adjusted(2 * special.stdtr(5, special.ndtri(p_values / 2) * np.sqrt(5 / 3)), "fwer")
