"""The law of Q = W / s, where W is the range of k standard normal values and ν s² is an independent χ²(ν).

    P(Q > q) = ∫ P(W > q s) f(s) ds

The tail of W is tabulated once for each k. The integral is taken over log s, where the integrand is smooth and dies
away on both sides, so that the trapezoidal rule converges geometrically. Small tails keep their relative accuracy.
"""

from functools import cache, lru_cache

import numpy as np

from cookscale.arrays import Floats
from cookscale.numerics import special

_STEP, _WIDEST = 0.02, 50.0  # of the table of W. Beyond it the tail is under 1e-270.
_NEGLIGIBLE = 25.0  # how far the log of the integrand falls before the rule ends
_AS_IF_KNOWN = 1e10  # degrees of freedom
_MOST_NODES, _AT_ONCE = 4_000, 2_048
_DEGREE = 24  # of the polynomial in 1/ν that stands in for many quantiles


@cache
def _table(k: int) -> Floats:
    """log P(W > w) + w²/4, which is nearly flat."""
    w = np.arange(0, _WIDEST + _STEP / 2, _STEP)[:, None]
    offsets, step = np.linspace(-8, 8, 129, retstep=True)
    largest = w / 2 + offsets
    below = special.ndtr(largest)
    with np.errstate(divide="ignore"):
        some_far_below = -np.expm1((k - 1) * np.log1p(-special.ndtr(largest - w) / below))
    density = k * np.exp(-(largest**2) / 2) / np.sqrt(2 * np.pi) * below ** (k - 1)
    return np.log(step * (density * some_far_below).sum(axis=1)) + w[:, 0] ** 2 / 4


def _log_range_tail(w: Floats, k: int) -> Floats:
    """By the cubic through the four nearest entries."""
    table, place = _table(k), np.minimum(w, _WIDEST) / _STEP
    first = np.clip(place.astype(np.intp) - 1, 0, len(table) - 4)
    t, (one, two, three) = place - first, (np.diff(table, order)[first] for order in (1, 2, 3))
    return table[first] + t * (one + (t - 1) / 2 * (two + (t - 2) / 3 * three)) - w**2 / 4


def _log_tail(q: Floats, k: int, df: Floats) -> Floats:
    """For flat arrays of finite values."""
    found, df = np.empty(len(q)), np.minimum(df, _AS_IF_KNOWN)
    order = np.argsort(df)  # so that a batch needs about one number of nodes
    for batch in np.array_split(order, len(q) // _AT_ONCE + 1) if len(q) else ():
        nu, scaled = df[batch, None], q[batch, None]
        # The tail of W lies between that of one difference and k²/2 times that, so the integrand is never far from
        # the density of log s, moved to where it peaks for one difference.
        drop, peak = (_NEGLIGIBLE + 2 * np.log(k)) / nu, -np.log1p(scaled**2 / (2 * nu)) / 2
        low, high = -np.sqrt(drop) - drop, np.minimum(np.sqrt(drop), np.log(2 + 4 * drop) / 2)
        step = np.minimum(0.45 / np.sqrt(nu), 0.2 / np.log(2 * k))
        u = low + (high - low) * np.linspace(0, 1, min(int(((high - low) / step).max()) + 2, _MOST_NODES))
        terms = _log_density(peak + u, nu) + _log_range_tail(scaled * np.exp(peak + u), k)
        found[batch] = special.logsumexp(terms, axis=1) - special.logsumexp(_log_density(u, nu), axis=1)
    return np.minimum(found, 0)


def _log_density(log_s: Floats, df: Floats) -> Floats:
    """Of log s, but for a constant."""
    return df * (log_s - np.expm1(2 * log_s) / 2)


def upper_tail(q: Floats, k: int, df: Floats) -> Floats:
    """P(Q > q), for arrays of one shape. NaN where there is no value or no degree of freedom."""
    found, usable = np.full(q.shape, np.nan), (q >= 0) & (df > 0)
    found[usable] = np.exp(_log_tail(np.minimum(q[usable], 1e150), k, df[usable]))
    return found


def upper_point(alpha: float, k: int, df: Floats) -> Floats:
    """The q for which P(Q > q) = α, on each of `df`."""
    found, usable = np.full(df.shape, np.nan), df > 0
    inverse, place = np.unique(1 / np.minimum(df[usable], _AS_IF_KNOWN), return_inverse=True)
    if len(inverse) > 2 * _DEGREE:
        ends = [inverse[0], inverse[-1]]
        logs = np.polynomial.Chebyshev.interpolate(lambda x: _log_point(alpha, k, 1 / x), _DEGREE, ends)(inverse)
    else:
        logs = _few_log_points(alpha, k, tuple(1 / inverse))
    found[usable] = np.exp(logs)[place]
    return found


@lru_cache(maxsize=4_096)
def _few_log_points(alpha: float, k: int, df: tuple[float, ...]) -> Floats:
    """A search asks for the same ones after every refit."""
    return _log_point(alpha, k, np.array(df))


def _log_point(alpha: float, k: int, df: Floats) -> Floats:
    """By the secant method, from the point of one difference and from Bonferroni's."""

    def excess(log_q: Floats) -> Floats:
        return _log_tail(np.exp(log_q), k, df) - np.log(alpha)

    last, now = (np.log(-np.sqrt(2) * special.stdtrit(df, alpha / sides)) for sides in (2, k * (k - 1)))
    at_last, at_now = excess(last), excess(now)
    for _ in range(50):
        if not (moving := (np.abs(at_now) > 1e-11) & (at_now != at_last)).any():
            break
        step = np.divide(at_now * (now - last), at_now - at_last, out=np.zeros(len(df)), where=moving)
        last, at_last, now = now, at_now, now - step
        at_now = excess(now)
    return now
