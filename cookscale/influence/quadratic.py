"""The law of d Σ νⱼ zⱼ² / χ²_d, where the z² are among the d squares: Cook's distance under a Gaussian model.

P(> x) = P(Σ aⱼ χ²ⱼ > 0), with aⱼ = νⱼ/x − 1/d and −1/d for the other squares. Its moment generating
function is inverted along a hyperbola through the saddle point, so the relative error stays small far
into the tail.
"""

import numpy as np
from scipy import special

from cookscale.arrays import Floats

_KNOWN_SCALE_DF = 1e12
_STEP = 0.2
_LEAN = 0.45  # of the contour's asymptote; midway between the angles at which the integrand would grow
_NODES_AT_ONCE = 10
_MOST_NODES = 160
_CACHE_FLOATS = 30_000


def moments(weights: Floats, df: float) -> tuple[Floats, Floats]:
    """The mean and the variance of each law in `weights` (B, k)."""
    mean = weights.sum(axis=1)
    return mean, np.maximum(2 / (1 + 2 / df) * ((weights**2).sum(axis=1) - mean**2 / df), 0)


@np.errstate(all="ignore")
def upper_tail(weights: Floats, df: float, x: Floats) -> tuple[Floats, Floats]:
    """P(> x) and the density, for laws (B, k) with the largest weight first, each at its own x."""
    df = min(df, _KNOWN_SCALE_DF)
    weights = weights[:, : int(df)]
    floor = weights[:, -1] if weights.shape[1] == df else 0
    below = x <= df * floor
    tail, density = below.astype(float), np.zeros(len(x))
    inside = ~below & (x < df * weights[:, 0])
    ranks = (weights > 0).sum(axis=1)
    if (single := inside & (ranks == 1)).any():
        share = x[single] / (df * weights[single, 0])
        tail[single] = 2 * special.stdtr(df - 1, -np.sqrt((df - 1) * share / (1 - share)))
        log_density = np.log(share) / 2 + (df - 3) / 2 * np.log1p(-share) - special.betaln(0.5, (df - 1) / 2)
        density[single] = np.exp(log_density) / x[single]
    general = np.flatnonzero(inside & (ranks > 1))
    general = general[np.argsort(ranks[general], kind="stable")]
    step = _CACHE_FLOATS // _NODES_AT_ONCE
    for start in range(0, len(general), step):
        index = general[start : start + step]
        slopes = np.ascontiguousarray(weights[index, : ranks[index[-1]]].T) / x[index] - 1 / df
        tail[index], scaled = _invert(slopes, df)
        density[index] = (1 - 2 / df) * scaled / x[index]
    return tail.clip(0, 1), density


def _saddle(a: Floats, df: float) -> tuple[Floats, Floats]:
    """Where the contour crosses the real axis, on the side of the smaller tail, and the integrand's width there."""
    others = df - len(a)
    lowest = -1 / df if others else a[-1]
    pole = 0.5 / np.where(a.sum(axis=0) > others / df, lowest, a[0])
    logit, stride = np.zeros(a.shape[1]), 17.0
    for _ in range(13):
        t = pole / (1 + np.exp(-logit))
        slope = (a / (1 - 2 * a * t)).sum(axis=0) - (others / (df + 2 * t) if others else 0)
        logit += np.where(t * slope < 1, stride, -stride)
        stride /= 2
    curvature = 2 * ((a / (1 - 2 * a * t)) ** 2).sum(axis=0) + (2 * others / (df + 2 * t) ** 2 if others else 0)
    return t, (curvature + t**-2) ** -0.5


def _invert(a: Floats, df: float) -> tuple[Floats, Floats]:
    """For coefficients (k, B): the tail, and the inverse transform without the pole at zero."""
    centre, width = _saddle(a, df)
    others = df - len(a)
    tail, plain = np.zeros((2, a.shape[1]))
    active = np.arange(a.shape[1])
    for first in range(0, _MOST_NODES, _NODES_AT_ONCE):
        u = _STEP * np.arange(first, first + _NODES_AT_ONCE)[:, None]
        w = width[active]
        real, imaginary = centre[active] + w * _LEAN * (np.cosh(u) - 1), w * np.sinh(u)
        log_size, angle = np.zeros((2, *real.shape))
        if others:
            x, y = real * (2 / df), imaginary * (2 / df)
            log_size, angle = others * np.log1p(x * (2 + x) + y * y), others * np.arctan2(y, 1 + x)
        for coefficient in -2 * a[:, active]:
            x, y = 1 + coefficient * real, coefficient * imaginary
            log_size += np.log(x * x + y * y)
            angle += np.arctan2(y, x)
        # exp(K) dt/du, with the sine and cosine from one tangent.
        half = np.tan(angle * -0.25)
        size = np.exp(log_size * -0.25) * w / (1 + half * half)
        cosine, sine = size * (1 - half * half), size * 2 * half
        along, across = _LEAN * np.sinh(u), np.cosh(u)
        x, y = cosine * along - sine * across, cosine * across + sine * along
        if first == 0:
            y[0] /= 2
        square = real * real + imaginary * imaginary
        tail[active] += ((y * real - x * imaginary) / square).sum(axis=0)
        plain[active] += y.sum(axis=0)
        active = active[np.hypot(x[-1], y[-1]) > 1e-7 * np.abs(tail[active]) * np.sqrt(square[-1])]
        if not len(active):
            break
    return (centre < 0) + tail * _STEP / np.pi, plain * _STEP / np.pi
