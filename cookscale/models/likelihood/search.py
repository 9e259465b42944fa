"""The maximum of a surface. Where that lies at infinity, the search goes on until the surface is flat."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.likelihood.surfaces.base import Slopes, Surface
from cookscale.numerics.newton import NewtonStep, ascend
from cookscale.numerics.optimize import minimize

_MOST_STEPS = 150
_FLAT = 1e-7  # information, for rows of unit weight: a standard error of thousands in a typical row's predictor
_SADDLE = 1e-5  # negative information that is no error of differencing
_NO_GAIN = 1e-12
_SETTLED = 1e-3  # the most that a last step moves any row's predictor
_LONGEST = 3.0  # step along an axis, unless the point is already farther out
_NOISE = 1e-11  # of the log-likelihood's size
DISTINCT = 1e-6  # log-likelihoods


@dataclass(frozen=True)
class Peak:
    point: Floats
    value: float
    information: Floats
    converged: bool


def are_flat(values: Floats, surface: Surface) -> Booleans:
    """Of the information's eigenvalues."""
    return np.abs(values) < max(_FLAT * surface.weights.mean(), 1e-14 * np.abs(values).max(initial=0))


def climb(surface: Surface, start: Floats, free: Floats, reach: Floats) -> Peak:
    """Newton's method along the orthonormal axes `free`, with negative curvature turned round."""
    unit, information = surface.weights.mean(), np.eye(len(start))

    @lru_cache(maxsize=1)  # a step starts where the last one was tried
    def at(*point: float) -> Slopes:
        return surface.at(np.array(point))

    def step_at(_: Integers, points: Floats) -> NewtonStep:
        nonlocal information
        here, information = at(*points[0]), surface.information(points[0])
        if here.is_near_pole or not np.isfinite(here.value + information.sum()):
            return NewtonStep(points * np.nan, np.zeros(1, bool))
        values, axes = np.linalg.eigh(free.T @ information @ free)
        axes = free @ axes
        slopes, flat, longest = here.gradient @ axes, are_flat(values, surface), max(_LONGEST, np.abs(points).max() / 2)
        along = (slopes / np.maximum(np.abs(values), 1e-16 * np.abs(values).max() + 1e-300)).clip(-longest, longest)
        along[flat & (slopes * along < _NO_GAIN * unit / 100)] = 0
        is_last = slopes @ along < _NO_GAIN * unit and np.abs(axes @ (along * ~flat)) @ reach < _SETTLED
        if is_last and values[0] < -_SADDLE * unit and not flat[0]:
            along[0], is_last = 0.1, False
        step, noise = axes @ along, _NOISE * (abs(here.value) + unit)

        def is_uphill(lengths: Floats) -> Booleans:
            there = at(*(points[0] + lengths[0] * step)).value
            is_short = lengths[0] * slopes @ along < 1e-6 * unit and lengths[0] * np.abs(step) @ reach < _SETTLED
            return np.array([np.isfinite(there) and (is_short or there >= here.value - noise)])

        return NewtonStep(step[None], np.array([is_last]), is_uphill)

    (point,), (converged,) = ascend(step_at, start[None], _MOST_STEPS) if free.size else ([start], [True])
    return Peak(point, float(np.nan_to_num(at(*point).value, nan=-np.inf)), information, bool(converged))


def approach(surface: Surface, start: Floats, free: Floats) -> Floats:
    """A point near the maximum, for a surface whose information is dear."""
    factor = -2 / surface.weights.mean()
    held = start - free @ (start @ free)

    def deviance(coordinates: Floats) -> tuple[float, Floats]:
        slopes = surface.at(held + free @ coordinates)
        return factor * slopes.value, factor * slopes.gradient @ free

    def is_near_pole(coordinates: Floats) -> bool:
        return surface.at(held + free @ coordinates).is_near_pole

    return held + free @ minimize(deviance, start @ free, verify=False, is_extreme=is_near_pole).point


def highest(peaks: list[Peak]) -> Peak:
    """The earliest among equals. A search that did not end counts only if none did."""
    ended = [peak for peak in peaks if peak.converged] or peaks
    best = max(peak.value for peak in ended)
    return next(peak for peak in ended if peak.value >= best - DISTINCT)
