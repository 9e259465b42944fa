"""The Poisson and negative binomial log-probabilities, smooth in α = 1/θ down to the Poisson's 0."""

from math import comb

import numpy as np
from numpy.polynomial import polynomial

from cookscale.arrays import Floats
from cookscale.numerics import jets, special
from cookscale.numerics.jets import Jet

_SERIES = 4e-3  # below this, the closed forms lose more digits than the series
_BERNOULLI = (1, -1 / 2, 1 / 6, 0, -1 / 30, 0, 1 / 42)
_LOG_OVER_X = np.array([(-1) ** m / (m + 1) for m in range(9)])
_SERIES_OF_RATIO = [polynomial.polyder(_LOG_OVER_X, k) for k in range(4)]
# For m from 1, the polynomial in y that is (−1)ᵐ⁺¹ Σ jᵐ / m over j < y
_POWER_SUMS = [
    np.array([0, *(comb(m + 1, i) * _BERNOULLI[i] for i in range(m, -1, -1))]) * (-1) ** (m + 1) / (m * (m + 1))
    for m in range(1, 7)
]


def _log1p_over(x: Jet) -> Jet:
    """log(1 + x) / x."""
    at, is_small = x.value, x.value < _SERIES
    closed, inverse = [np.log1p(at) / at], 1 / (1 + at)

    def derivative(k: int) -> Floats:
        for j in range(len(closed), k + 1):
            closed.append(
                ((inverse if j == 1 else inverse * inverse * (-1 if j == 2 else 2 * inverse)) - j * closed[-1]) / at
            )
        return (
            np.where(is_small, polynomial.polyval(at, _SERIES_OF_RATIO[k]), closed[k]) if is_small.any() else closed[k]
        )

    return x.through(derivative)


def _rising(y: Floats, alpha: Floats, k: int) -> Floats:
    """The k-th derivative in α of Σ log(1 + j α) over j < y."""
    theta = 1 / alpha
    if k == 0:
        closed = special.gammaln(y + theta) - special.gammaln(theta) + y * np.log(alpha)
    else:
        first = theta * (special.digamma(y + theta) - special.digamma(theta))
        closed = theta * (y - first)
        if k == 2:
            closed = theta**2 * (2 * first - y - theta**2 * (special.zeta(2, theta) - special.zeta(2, y + theta)))
    if len(small := np.flatnonzero(y * alpha < _SERIES)):
        terms = np.array([0 * y[small], *(polynomial.polyval(y[small], each) for each in _POWER_SUMS)])
        at = np.broadcast_to(alpha, y.shape)[small]
        closed[small] = polynomial.polyval(at, polynomial.polyder(terms, k), tensor=False)
    return closed


def _log_coefficient(y: Floats, alpha: Jet) -> Jet:
    """The part of the log-probability that is free of the mean."""

    def derivative(k: int) -> Floats:
        by_table = np.size(alpha.value) == 1 and y.max() < len(y)
        counts = np.arange(y.max() + 1) if by_table else y
        found = _rising(counts, alpha.value, k) - (0 if k else special.gammaln(counts + 1))
        return found[y.astype(np.intp)] if by_table else found

    return alpha.through(derivative)


def log_of_zero(mu: Jet, alpha: Jet | None) -> Jet:
    return -mu if alpha is None else -(mu * _log1p_over(mu * alpha))


def log_of_count(y: Floats, eta: Jet, zero: Jet, alpha: Jet | None) -> Jet:
    """`zero` is `log_of_zero`, of which log(1 + α μ) is the multiple −α."""
    if alpha is None:
        return eta * y + zero + jets.Jet(frozenset(), lambda _: -special.gammaln(y + 1))
    return eta * y + zero * (alpha * y + 1.0) + _log_coefficient(y, alpha)
