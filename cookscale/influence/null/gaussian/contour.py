"""P(Q > 0) for Q = Σ aⱼ zⱼ² − χ²_(d−k) / d, by inverting its moment generating function.

With the cumulant function K(t) = −½ Σ log(1 − 2aⱼt) − ½ (d − k) log(1 + 2t/d),

    P(Q > 0) = 1/(2πi) ∫ exp K(t) dt / t

along any upward path that crosses the real axis between 0 and K's first singularity. A path to the left of 0
gives that chance less 1. The path here is a hyperbola through the saddle point, on which the integrand does
not oscillate, so the trapezoid rule keeps a small relative error far into the tail.
"""

import numpy as np

from cookscale.arrays import Floats

_STEP = 0.2  # of the trapezoid rule, in the hyperbola's parameter u
_LEAN = 0.45  # of the hyperbola's asymptote; midway between the angles at which the integrand would grow
_NODES_AT_ONCE = 10
_MOST_NODES = 160
_FACTORS_AT_ONCE = 10  # whose product can neither overflow nor vanish
_NEGLIGIBLE_TERM = 1e-7  # of the sum so far
_FIRST_STRIDE, _BISECTIONS = 17.0, 13  # of the search for the saddle point, on the scale of logits
FORMS_AT_ONCE = 1_500  # so that their nodes stay in the processor's cache


def _saddle_point(a: Floats, df: float) -> tuple[Floats, Floats]:
    """The root of t K′(t) = 1 on the side of the smaller tail, and the integrand's width there."""
    unweighted = df - len(a)
    lowest = -1 / df if unweighted else a[-1]
    mean_is_positive = a.sum(axis=0) > unweighted / df
    singularity = 0.5 / np.where(mean_is_positive, lowest, a[0])
    # Bisection on the logit of t over the singularity resolves a root near either end.
    logit, stride = np.zeros(a.shape[1]), _FIRST_STRIDE
    for _ in range(_BISECTIONS):
        t = singularity / (1 + np.exp(-logit))
        slope = (a / (1 - 2 * a * t)).sum(axis=0) - (unweighted / (df + 2 * t) if unweighted else 0)
        logit += np.where(t * slope < 1, stride, -stride)
        stride /= 2
    curvature = 2 * ((a / (1 - 2 * a * t)) ** 2).sum(axis=0)
    if unweighted:
        curvature += 2 * unweighted / (df + 2 * t) ** 2
    return t, (curvature + t**-2) ** -0.5


def _log_of_product(a: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The real and imaginary parts of Σ log(1 − 2aⱼt) for t above the real axis, from one logarithm of the product.

    A factor turns the product by under π, clockwise if aⱼ > 0. So whole turns can be counted as they happen.
    """
    product, turns = 1 - 2 * a[0] * t, np.zeros(t.shape, np.int8)
    is_below = product.imag < 0
    for coefficient in a[1:]:
        factor = t * (-2 * coefficient + 0j)
        factor += 1
        product *= factor
        was_below, is_below = is_below, product.imag < 0
        turns += (is_below.view(np.int8) - was_below.view(np.int8)) * (was_below == (coefficient > 0))
    return np.log(np.abs(product)), np.angle(product) + 2 * np.pi * turns


def _generating_function(a: Floats, df: float, t: Floats) -> tuple[Floats, Floats]:
    """The real and imaginary parts of exp K(t) at the nodes t (nodes, B)."""
    log_size, angle = _log_of_product(a[:_FACTORS_AT_ONCE], t)
    for first in range(_FACTORS_AT_ONCE, len(a), _FACTORS_AT_ONCE):
        more_size, more_angle = _log_of_product(a[first : first + _FACTORS_AT_ONCE], t)
        log_size, angle = log_size + more_size, angle + more_angle
    if unweighted := df - len(a):
        x, y = t.real * (2 / df), t.imag * (2 / df)
        log_size += unweighted / 2 * np.log1p(x * (2 + x) + y * y)
        angle += unweighted * np.arctan2(y, 1 + x)
    # exp K is the product to the power −½. One tangent of half its angle gives both the cosine and the sine.
    tangent = np.tan(angle * -0.25)
    size = np.exp(log_size * -0.5) / (1 + tangent * tangent)
    return size * (1 - tangent * tangent), size * 2 * tangent


def chance_positive(a: Floats, df: float) -> tuple[Floats, Floats]:
    """P(Q > 0), and the density of Q at 0, for B forms whose coefficients `a` (k, B) decrease down each column."""
    crossing, widths = _saddle_point(a, df)
    tail, density = np.zeros((2, a.shape[1]))
    active = np.arange(a.shape[1])
    # The lower half of the path is the conjugate of the upper, so the integral is 1/π of an imaginary part.
    for first in range(0, _MOST_NODES, _NODES_AT_ONCE):
        u, width = _STEP * np.arange(first, first + _NODES_AT_ONCE)[:, None], widths[active]
        real, imaginary = crossing[active] + width * _LEAN * (np.cosh(u) - 1), width * np.sinh(u)
        value_real, value_imaginary = _generating_function(a[:, active], df, real + 1j * imaginary)

        # x + iy is exp K(t) dt/du.
        along, across = width * _LEAN * np.sinh(u), width * np.cosh(u)
        x, y = value_real * along - value_imaginary * across, value_real * across + value_imaginary * along
        if first == 0:
            y[0] /= 2  # the node on the real axis belongs to both halves
        square = real * real + imaginary * imaginary
        tail[active] += ((y * real - x * imaginary) / square).sum(axis=0)
        density[active] += y.sum(axis=0)

        active = active[np.hypot(x[-1], y[-1]) > _NEGLIGIBLE_TERM * np.abs(tail[active]) * np.sqrt(square[-1])]
        if not len(active):
            break
    return (crossing < 0) + tail * _STEP / np.pi, density * _STEP / np.pi
