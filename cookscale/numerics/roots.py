"""Roots and values of monotone functions that are costly to evaluate."""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Floats, Integers


@np.errstate(all="ignore")
def solve_increasing(
    function: Callable[[Integers, Floats], tuple[Floats, Floats]], start: Floats, ceiling: Floats | None = None
) -> Floats:
    """Positive roots of many increasing functions, by Newton's method kept inside a bracket.

    `function(active, x)` gives the values and slopes of those that are still unsolved.
    """
    x, low = start.copy(), np.zeros(len(start))
    high = np.full(len(start), np.inf) if ceiling is None else ceiling.copy()
    active = np.flatnonzero(start > 0)
    for _ in range(100):
        if not len(active):
            break
        here = x[active]
        value, slope = function(active, here)
        low[active], high[active] = np.where(value < 0, here, low[active]), np.where(value < 0, high[active], here)
        newton = here - value / slope
        usable = (newton >= low[active]) & (newton <= np.minimum(high[active], 8 * here))
        x[active] = np.where(usable, newton, np.minimum((low[active] + high[active]) / 2, 4 * here))
        active = active[np.abs(x[active] - here) > np.where(usable & (np.abs(value) < 2e-4), 3e-4, 1e-9) * here]
    return np.where(x < 1e-25 * start, 0, x)


def fill_smoothly(function: Callable[[Floats], Floats], x: Floats, tolerance: float) -> Floats:
    """`function` at every x: exact at some, and linear between them wherever a point midway shows that to hold."""
    points, place = np.unique(x, return_inverse=True)
    known = np.unique(np.linspace(0, len(points) - 1, 12).round().astype(np.intp))
    values = np.full(len(points), np.nan)
    values[known] = function(points[known])
    left, right = known[:-1], known[1:]
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        middle = np.searchsorted(points, (points[left] + points[right]) / 2).clip(left + 1, right - 1)
        values[middle] = function(points[middle])
        share = (points[middle] - points[left]) / (points[right] - points[left])
        error = np.abs(values[left] + share * (values[right] - values[left]) - values[middle])
        rough = error > tolerance * 4 * share * (1 - share)
        left, right = np.concatenate([left[rough], middle[rough]]), np.concatenate([middle[rough], right[rough]])
    done = ~np.isnan(values)
    return np.interp(points, points[done], values[done])[place]
