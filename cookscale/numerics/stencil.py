"""Minimize many similar deviances at once, from evaluations at shared points.

One evaluation gives every set's deviance and outputs at the same parameters. Each set gets a polynomial
through a cloud of such points, and its minimum counts only if the polynomial fits them and agrees with
that of the degree below. The degree rises while that is cheaper than refitting the sets that are left.

Agreement means the parameters within 1e-4 standard errors, and the outputs' change and the Hessian within 1e-4 of
themselves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from math import comb

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.numerics.matrices import inverse_root, solve_positive
from cookscale.numerics.optimize import Optimum, typical_size
from cookscale.numerics.polynomials import monomials
from cookscale.numerics.segments import slices
from cookscale.numerics.workers import Workers

# Lengths are in standard errors. The bounds hold for the lower degree; the higher one is reported.
_PROBE = 0.01
_FARTHEST = 1.2
_RELATIVE_AGREEMENT = 1e-4
_ABSOLUTE_AGREEMENT = 1e-8
PARAMETER_AGREEMENT = 1e-4
_HESSIAN_AGREEMENT = 1e-4  # relative, and so twice that of a standard error
_MOST_POINTS = 4_000
STORED_FLOATS = 30_000_000


@dataclass
class Minima:
    """For each of S sets, with d parameters. An output line is [deviance, change (p), extras (e)]."""

    points: Floats  # (S, d)
    outputs: Floats  # (S, 1 + p + e)
    slopes: Floats  # (S, d, e), of the extras
    hessians: Floats  # (S, d, d), of the deviance
    found: Booleans

    @staticmethod
    def empty(count: int, parameters: int, changes: int, extras: int) -> "Minima":
        shapes = [(parameters,), (1 + changes + extras,), (parameters, extras), (parameters, parameters)]
        points, outputs, slopes, hessians = (np.full((count, *shape), np.nan) for shape in shapes)
        return Minima(points, outputs, slopes, hessians, np.zeros(count, bool))

    @staticmethod
    def of_one(optimum: Optimum, change: Floats, extras: Floats, slopes: Floats, hessian: Floats) -> "Minima":
        outputs = np.concatenate([[optimum.value], change, extras])
        return Minima(optimum.point[None], outputs[None], slopes[None], hessian[None], np.ones(1, bool))

    @staticmethod
    def joined(parts: Sequence["Minima"]) -> "Minima":
        return Minima(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Minima)))

    @property
    def change(self) -> Floats:
        return self.outputs[:, 1 : self.outputs.shape[1] - self.slopes.shape[2]]

    @property
    def extras(self) -> Floats:
        return self.outputs[:, self.outputs.shape[1] - self.slopes.shape[2] :]

    def put(self, index: Integers, other: "Minima") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)


def points_needed(parameters: int, degree: int) -> int:
    return int(1.4 * comb(parameters + degree, degree)) + 1


def cloud_of(count: int, parameters: int) -> Floats:
    """Points in the unit ball, in opposite pairs; a shorter cloud is a prefix of a longer one."""
    pairs = (count + 1) // 2
    directions = np.random.default_rng(0).standard_normal((pairs, parameters))
    radii = (1 - np.arange(pairs) * 0.6180339887 % 1) ** (1 / min(parameters + 0.5, 3))
    points = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    return np.stack([points, -points], axis=1).reshape(-1, parameters)[:count]


def standard_axes(full: Optimum) -> Floats:
    """Columns of one standard error each; a flat direction gets the size of its parameters."""
    size = typical_size(full.point)
    values, vectors = np.linalg.eigh(full.hessian * size * size[:, None] / 2)
    return size[:, None] * vectors / np.sqrt(np.maximum(values, 1.0))


def _minima(coefficients: Floats, parameters: int, degree: int, changes: int, start: Floats) -> Minima:
    """Newton's method on polynomials (terms, S, outputs), inside the unit ball."""
    basis = monomials(parameters, degree)
    first = basis.derivatives(coefficients[:, :, 0], degree)
    second = basis.derivatives(first, degree - 1)
    points = start
    for _ in range(12):
        powers = basis.at(points, degree - 1)
        hessians = np.einsum("tijs,ts->sij", second, powers[: len(second)])
        step = solve_positive(hessians, np.einsum("tis,ts->si", first, powers))
        points = np.clip(points - step, -2, 2)
        unsettled = np.abs(step).max(axis=1) > 1e-9
        if not unsettled.any():
            break
    powers = basis.at(points, degree)
    slopes = basis.derivatives(coefficients[:, :, 1 + changes :], degree)
    return Minima(
        points,
        np.einsum("tso,ts->so", coefficients, powers),
        np.einsum("tise,ts->sie", slopes, powers[: len(slopes)]),
        hessians,
        ~unsettled & (np.linalg.norm(points, axis=1) <= 1),
    )


def _interpolator(points: Floats, degree: int) -> Floats:
    """The map from rises over the centre to coefficients; near points weigh more, as most sets move little."""
    weights = np.maximum(np.linalg.norm(points, axis=1), 0.05) ** -2
    powers = monomials(points.shape[1], degree).at(points, degree)[1:] * weights
    orthonormal, triangle = np.linalg.qr(powers.T)
    return np.linalg.solve(triangle, orthonormal.T * weights)


def minimize_each(
    outputs_at: Callable[[Floats], Floats],
    full: Optimum,
    changes: int,
    refit_cost: float,
    workers: Workers,
    needs_hessians: bool = False,
) -> Minima:
    """`outputs_at` gives (S, outputs); `refit_cost` is one real refit's cost in such evaluations."""
    centre = outputs_at(full.point)
    count, parameters = len(centre), len(full.point)
    result = Minima.empty(count, parameters, changes, centre.shape[1] - 1 - changes)
    axes = standard_axes(full)

    def rises_at(offsets: Floats) -> list[Floats]:
        points = list(full.point + offsets @ axes.T)
        return list(workers.map(lambda x: outputs_at(x) - centre, points, "Re-estimating"))

    # In standard axes the Hessian is about twice the identity, so each set's gradient says how far its minimum lies.
    probes = _PROBE * np.concatenate([np.eye(parameters), -np.eye(parameters)])
    rises = rises_at(probes)
    first_step = np.array([rises[parameters + j][:, 0] - rises[j][:, 0] for j in range(parameters)]).T / (4 * _PROBE)
    distance = np.linalg.norm(first_step, axis=1)
    reachable = np.sort(distance[distance < _FARTHEST])
    if len(reachable) < 3:
        return result
    # The cloud covers all but the farthest set. Sets beyond it are left to real refits.
    radius = max(1.3 * reachable[-2], 4 * _PROBE)
    to_standard = np.linalg.inv(axes * radius)
    pending = np.flatnonzero(distance < radius)
    for degree in range(3, 10):
        needed = points_needed(parameters, degree)
        extra = needed + len(probes) - len(rises)
        if extra > refit_cost * len(pending) or needed > min(_MOST_POINTS, 2 * STORED_FLOATS / centre.size):
            break
        cloud = cloud_of(needed, parameters)  # it begins with the points of the degree below
        rises += rises_at(radius * cloud[needed - extra :])
        points = np.concatenate([probes / radius, cloud])
        maps = {k: _interpolator(points, k) for k in (degree - 1, degree)}
        for part in slices(len(pending), needed * max(centre.shape[1], parameters)):
            index = pending[part]
            seen = np.stack([rise[index] for rise in rises])
            start = first_step[index] / radius
            fitted = {k: np.concatenate([centre[None, index], np.tensordot(m, seen, 1)]) for k, m in maps.items()}
            lower, higher = (_minima(found, parameters, k, changes, start) for k, found in fitted.items())
            misfit = _misfit(points, seen, fitted[degree], degree)
            higher.found &= lower.found & _agree(lower, higher, misfit, changes, radius)
            if needs_hessians:
                higher.found &= _hessians_agree(lower, higher, degree * misfit[:, 0])
            # From the cloud's coordinates back to the parameters'.
            higher.points = full.point + radius * higher.points @ axes.T
            higher.slopes = to_standard.T @ higher.slopes
            higher.hessians = to_standard.T @ higher.hessians @ to_standard
            result.put(index, higher)
        pending = pending[~result.found[pending]]
    return result


def _misfit(points: Floats, rises: Floats, coefficients: Floats, degree: int) -> Floats:
    """Each output's error in slope (S, outputs), judged by what the polynomial leaves unexplained.

    Two degrees can agree by chance, where the term between them is small and the next one is not.
    """
    powers = monomials(points.shape[1], degree).at(points, degree)[1:]
    residuals = rises - np.tensordot(powers.T, coefficients[1:], 1)
    lengths = np.linalg.norm(points, axis=1)
    return degree * np.sqrt(np.einsum("nso,nso,n->so", residuals, residuals, lengths**-2) / (len(points) - len(powers)))


def _hessians_agree(lower: Minima, higher: Minima, misfit: Floats) -> Booleans:
    """In every direction, against the curvature there. `misfit` (S,) is the error in curvature."""
    root = inverse_root(higher.hessians)
    gap = np.linalg.norm(root @ (lower.hessians - higher.hessians) @ root.mT, axis=(1, 2))
    return np.maximum(gap, misfit * (root**2).sum(axis=2).max(axis=1)) <= _HESSIAN_AGREEMENT


def is_accurate(in_parameters: Floats, in_change: Floats, change: Floats, in_extras: Floats) -> Booleans:
    """Whether these errors, and those (S, e) in the extras, are within the tolerances. `change` is its length."""
    return (
        (in_parameters <= PARAMETER_AGREEMENT)
        & (in_change <= _RELATIVE_AGREEMENT * change + _ABSOLUTE_AGREEMENT)
        & (in_extras <= 0.1 * _RELATIVE_AGREEMENT).all(axis=1)
    )


def _agree(lower: Minima, higher: Minima, misfit: Floats, changes: int, radius: float) -> Booleans:
    gap = np.maximum(np.abs(lower.outputs - higher.outputs), misfit * np.linalg.norm(higher.points, axis=1)[:, None])
    curvature_gap = np.abs(lower.hessians - higher.hessians).max(axis=(1, 2)) / radius**2
    return is_accurate(
        np.maximum(misfit[:, 0] / (2 * radius), radius * np.linalg.norm(lower.points - higher.points, axis=1)),
        np.linalg.norm(gap[:, 1 : 1 + changes], axis=1),
        np.linalg.norm(higher.change, axis=1),
        gap[:, 1 + changes :],
    ) & ((curvature_gap <= 0.01) | (gap.shape[1] == 1 + changes))
