"""The law of d Σ νⱼ zⱼ² / χ²_d, where the z² are among the d squares: Cook's distance under a Gaussian model.

This is the form in the proof of Theorem 2(a), with σ̂² written out. The ratio exceeds x just when
Σ aⱼ χ²ⱼ > 0, with aⱼ = νⱼ/x − 1/d for the weighted squares and −1/d for the others; `contour` finds that chance.
"""

import numpy as np

from cookscale.arrays import Floats
from cookscale.influence.null.gaussian.contour import FORMS_AT_ONCE, chance_positive
from cookscale.numerics import special

_KNOWN_SCALE_DF = 1e12  # stands for infinity


def moments(weights: Floats, df: float) -> tuple[Floats, Floats]:
    """The mean and the variance of each law in `weights` (B, k).

    They are Σν and 2 (Σν² − (Σν)²/d) / (1 + 2/d), since the zⱼ²/χ²_d are Dirichlet. As d grows they become
    those of Theorem 3(b) for normal errors and fixed covariates.
    """
    mean = weights.sum(axis=1)
    return mean, np.maximum(2 / (1 + 2 / df) * ((weights**2).sum(axis=1) - mean**2 / df), 0)


def _one_weight(weight: Floats, df: float, x: Floats) -> tuple[Floats, Floats]:
    """The tail and density where cd/(dν) is Beta(½, (d − 1)/2): the law of a studentized residual, as in (2.11)."""
    fraction = x / (df * weight)
    tail = 2 * special.stdtr(df - 1, -np.sqrt((df - 1) * fraction / (1 - fraction)))
    log_density = np.log(fraction) / 2 + (df - 3) / 2 * np.log1p(-fraction) - special.betaln(0.5, (df - 1) / 2)
    return tail, np.exp(log_density) / x


@np.errstate(all="ignore")
def upper_tail(weights: Floats, df: float, x: Floats) -> tuple[Floats, Floats]:
    """P(cd > x) and the density, for laws (B, k) with the largest weight first, each at its own x."""
    df = min(df, _KNOWN_SCALE_DF)
    weights = weights[:, : int(df)]
    # cd/d is a weighted mean of the d weights, zeros included, so it lies between the least and the largest.
    least = weights[:, -1] if weights.shape[1] == df else 0
    below = x <= df * least
    inside = ~below & (x < df * weights[:, 0])
    tail, density = below.astype(float), np.zeros(len(x))

    ranks = (weights > 0).sum(axis=1)
    if (single := inside & (ranks == 1)).any():
        tail[single], density[single] = _one_weight(weights[single, 0], df, x[single])

    # Laws of like rank go together, so that a batch carries few zero weights.
    several = np.flatnonzero(inside & (ranks > 1))
    several = several[np.argsort(ranks[several], kind="stable")]
    for start in range(0, len(several), FORMS_AT_ONCE):
        index = several[start : start + FORMS_AT_ONCE]
        coefficients = np.ascontiguousarray(weights[index, : ranks[index[-1]]].T) / x[index] - 1 / df
        tail[index], density_at_zero = chance_positive(coefficients, df)
        density[index] = (1 - 2 / df) * density_at_zero / x[index]
    return tail.clip(0, 1), density
