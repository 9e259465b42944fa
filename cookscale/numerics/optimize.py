"""Minimize a smooth deviance with a known gradient and few parameters.

Newton steps on a differenced Hessian, with BFGS updates in between. Variances enter as signed square
roots, so zero is always a stationary point: a minimum is accepted only where no curvature is negative.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cookscale.arrays import Booleans, Floats

Objective = Callable[[Floats], tuple[float, Floats]]
Curvature = Callable[[Floats, Floats], Floats]  # the Hessian, from a point and the gradient there

_SOLVED = 1e-13  # in deviance: the parameters are then within 1e-6 standard errors
_GOOD_ENOUGH = 1e-6  # accepted where rounding stops further progress
_DISTINCT, _SAME = 1e-6, 1e-4
_NEAR, _MOST_SCORING_STEPS = 0.1, 15  # a gain in deviance, at which scoring gives way to Newton's method
FAR_FALL = 1.0  # a fall in deviance from a warm start, after which another minimum may be the lowest
_WITHIN_REACH = 20.0  # in deviance: a deletion might make such a minimum the lowest


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    hessian: Floats
    converged: bool
    needs_search: bool = False  # after a change to the data another minimum may be lower, so a warm start is not enough


def typical_size(point: Floats) -> Floats:
    return np.maximum(np.abs(point), 1.0)


def differenced(function: Callable[[Floats], Floats], point: Floats, centre: Floats | None = None) -> Floats:
    """The derivatives (d, ...) of `function`: forward from `centre` if it is known, else central."""
    sizes = np.maximum(np.abs(point), 0.05) * (1e-4 if centre is None else 1e-5)
    slopes = [
        (function(point + move) - (function(point - move) if centre is None else centre))
        / (2 * size if centre is None else size)
        for size, move in zip(sizes, np.diag(sizes), strict=True)
    ]
    return np.array(slopes)


def hessian_at(objective: Objective, point: Floats, gradient: Floats | None = None) -> Floats:
    slopes = np.nan_to_num(differenced(lambda x: objective(x)[1], point, gradient))
    return (slopes + slopes.T) / 2


def _newton(hessian: Floats, gradient: Floats, point: Floats) -> tuple[Floats, Floats | None]:
    """A descent step, and a direction of negative curvature if there is one."""
    size = typical_size(point)
    values, vectors = np.linalg.eigh(hessian * size * size[:, None])
    floor = max(1e-12 * np.abs(values).max(), 1e-9)
    along = np.clip(vectors.T @ (gradient * size) / np.maximum(np.abs(values), floor), -1, 1)
    return -size * (vectors @ along), size * vectors[:, 0] if values[0] < -1e3 * floor else None


def _search(
    objective: Objective, point: Floats, value: float, step: Floats, slope: float, slack: float
) -> tuple[Floats, float, Floats, float] | None:
    length = 1.0
    while length > 1e-5:
        trial = point + length * step
        reached, gradient = objective(trial)
        if reached <= value + 1e-4 * length * slope + slack and np.isfinite(gradient).all():
            return trial, reached, gradient, length
        length /= 3
    return None


def approach(objective: Objective, start: Floats, information: Curvature) -> tuple[Floats, Floats | None]:
    """A start and a guess of the Hessian for `minimize`, by scoring.

    Far from the minimum a positive `information` leads better than the true Hessian does, and it is cheaper.
    """
    point, guess = start, None
    value, gradient = objective(point)
    for _ in range(_MOST_SCORING_STEPS if np.isfinite(value) and np.isfinite(gradient).all() else 0):
        step = _newton(guess := information(point, gradient), gradient, point)[0]
        gain = -float(gradient @ step)
        if gain < _NEAR or (moved := _search(objective, point, value, step, -gain, 0.0)) is None:
            break
        point, value, gradient, _ = moved
    return point, guess


def minimize(
    objective: Objective,
    start: Floats,
    hessian: Floats | None = None,
    verify: bool = True,
    is_extreme: Callable[[Floats], bool] = lambda point: False,
    curvature: Curvature | None = None,
    known: Sequence[Optimum] = (),
) -> Optimum:
    """`hessian` is a guess to start from. Without `verify`, the curvature at the end is not recomputed.

    The search gives up if it still gains much at a point that `is_extreme`. Without `curvature`, the Hessian
    is found by differencing the gradient. A search that comes to rest at the height of a `known` minimum gives that.
    """
    curvature = curvature or partial(hessian_at, objective)
    point = start
    value, gradient = objective(point)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Optimum(point, np.inf, np.eye(len(point)), False)
    fresh = hessian is None
    hessian = curvature(point, gradient) if hessian is None else hessian
    age = idle = 0
    for iteration in range(300 + 20 * len(point)):
        step, downhill = _newton(hessian, gradient, point)
        gain = -float(gradient @ step)
        if iteration % 10 == 9 and gain > 0.01 and is_extreme(point):
            break
        for other in known if gain < 4 * _SAME and downhill is None else ():
            if other.converged and 0 <= value - other.value < _SAME:
                return other
        noise = 1e-13 * (abs(value) + 1e3)
        stuck = gain < _SOLVED or idle >= 6
        moved = None if stuck else _search(objective, point, value, step, -gain, noise)
        # No progress: first doubt the updated Hessian, then look for a way down from a saddle, and only then stop.
        if moved is None and not fresh and (verify or gain >= _SOLVED):
            hessian, fresh, age = curvature(point, gradient), True, 0
            continue
        if moved is None and downhill is not None:
            moved = _search(objective, point, value, downhill, 0.0, -1e-8) or _search(
                objective, point, value, -downhill, 0.0, -1e-8
            )
        if moved is None:
            return Optimum(point, value, hessian, gain < _GOOD_ENOUGH)
        step, turn = moved[0] - point, moved[2] - gradient
        idle = idle + 1 if value - moved[1] < noise else 0
        point, value, gradient, length = moved

        # BFGS's update, until the Hessian is old or the step shows it to be wrong.
        pushed = hessian @ step
        age += 1
        fresh = downhill is not None or length < 0.3 or age > 2 * len(point) + 6 or min(step @ turn, step @ pushed) <= 0
        if fresh:
            hessian, age = curvature(point, gradient), 0
        else:
            hessian = hessian + np.outer(turn, turn) / (step @ turn) - np.outer(pushed, pushed) / (step @ pushed)
    return Optimum(point, value, hessian, False)


def dips(values: Floats) -> Booleans:
    """Which values are lower than their neighbours along the first axis."""
    beyond = np.full_like(values[:1], np.inf)
    return (values < np.concatenate([beyond, values[:-1]])) & (values <= np.concatenate([values[1:], beyond]))


def best_of(optima: Iterable[Optimum]) -> Optimum:
    """The lowest, and the earliest converged one among equals."""
    found = list(optima)
    lowest = min(optimum.value for optimum in found)
    best = max((o for o in found if o.value <= lowest + _DISTINCT), key=lambda o: o.converged)
    rivals = any(o.converged and _DISTINCT < o.value - lowest < _WITHIN_REACH for o in found)
    return Optimum(best.point, best.value, best.hessian, best.converged, rivals)
