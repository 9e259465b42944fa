"""Exact deletion with one grouping factor and independent errors, for all sets at once.

Without a set, the totals are those of all levels less what the set's rows change in the levels that they touch.
The first come from a `PowerSeries` and the second are exact, so each set has its own parameters at almost no cost.
A minimum counts only where the bound on the series' error is within the stencil's tolerances.
"""

from collections.abc import Callable
from functools import partial
from math import comb

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.mixed.criterion.problem import GaussianProblem, Profile, extra_count
from cookscale.models.mixed.deletion.power_series import LevelParts, PowerSeries, Truncation
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.optimize import FAR_FALL, Optimum
from cookscale.numerics.segments import Sets, sum_by
from cookscale.numerics.stencil import PARAMETER_AGREEMENT, Minima, is_accurate, standard_axes
from cookscale.numerics.workers import Workers

_FEWEST_SETS = 20  # that it must settle, to repay its making
# A real refit costs as much as this many terms in one set's polynomial: for each level, and besides.
_REFIT_TERMS_PER_LEVEL, _REFIT_TERMS = 30, 15_000
_LARGEST_SHRINKAGE = 1e5  # tr Λ'Z'R⁻¹ZΛ; the levels' cross-products lose as many digits as this has
_HIGHEST_DEGREE, _MOST_TERMS, _MOST_FLOATS = 12, 4_000, 10_000_000
# Lengths are in standard errors.
_SETTLED, _PROBE, _RUNAWAY = 1e-6, 1e-4, 2.0
_MOST_STEPS = 30
_LEAST_CURVATURE = 0.01  # where the full fit has 2

# From the parameters of each set (S, d): its `Profile.outputs`, and the gradient of its deviance.
Evaluation = Callable[[Floats], tuple[Floats, Floats]]


class _Removal:
    """What each of some sets changes: every level that it touches goes, and what it leaves of one comes back."""

    def __init__(self, problem: GaussianProblem, level_grams: Floats, sets: Sets) -> None:
        layout, weights = problem.layout, problem.residual.weights[sets.rows, None]
        data, loadings = problem.data[sets.rows], layout.values[sets.rows]
        self.crossproducts = sets.crossproducts(weights * data, data)
        self.log_determinant = -sets.sum(np.log(weights))[:, 0]
        self.rows_left = len(problem.data) - sets.sizes
        keys, piece = np.unique(sets.owner * layout.levels + layout.level[sets.rows], return_inverse=True)
        owner, level = np.divmod(keys, layout.levels)
        is_cut = np.bincount(piece) < np.bincount(layout.level)[level]
        taken = _grams(piece, len(keys), weights * loadings, np.column_stack([loadings, data]))
        self.grams = np.concatenate([level_grams[level], (level_grams[level] - taken)[is_cut]])
        self.owner = np.concatenate([owner, owner[is_cut]])
        self._signs = np.concatenate([-np.ones(len(owner)), np.ones(is_cut.sum())])

    def signed_sum(self, values: Floats) -> Floats:
        return sum_by(self.owner, len(self.rows_left), (values.T * self._signs).T)


def _grams(codes: Integers, count: int, left: Floats, right: Floats) -> Floats:
    return np.stack([sum_by(codes, count, column[:, None] * right) for column in left.T], axis=1)


def _is_curved(hessians: Floats) -> Booleans:
    """Whether each Hessian, on the standard axes, is that of a minimum without a flat direction."""
    return np.isfinite(inverse_root(hessians - _LEAST_CURVATURE * np.eye(hessians.shape[1])).sum(axis=(1, 2)))


def _highest_degree(problem: GaussianProblem) -> int:
    q, columns = problem.layout.inner_width, problem.data.shape[1]

    def is_affordable(degree: int) -> bool:
        terms, moments = (comb(q * (q + 1) // 2 + k, k) for k in (degree, degree - 1))
        return terms <= _MOST_TERMS and moments * (q * columns) ** 2 <= _MOST_FLOATS

    return max(filter(is_affordable, range(2, _HIGHEST_DEGREE + 1)), default=0)


class SeriesMinima:
    @staticmethod
    def suits(problem: GaussianProblem, full: Optimum) -> bool:
        layout = problem.layout
        if not problem.is_one_factor or not _highest_degree(problem):
            return False
        axes = standard_axes(full)
        if not _is_curved((axes.T @ full.hessian @ axes)[None])[0]:
            return False
        squares = problem.residual.weights * ((layout.values @ problem.terms.factor(full.point)) ** 2).sum(axis=1)
        return bool(np.bincount(layout.level, squares).max() <= _LARGEST_SHRINKAGE)

    def __init__(self, problem: GaussianProblem, full: Optimum, targets: Floats | None) -> None:
        """`problem` is in the standard coordinates of its `full` fit."""
        self.problem, self.full, self.targets = problem, full, targets
        layout, solver = problem.layout, problem.solver(full.point)
        weighted = problem.residual.weights[:, None] * layout.values
        self._grams = _grams(layout.level, layout.levels, weighted, np.column_stack([layout.values, problem.data]))
        self._levels = LevelParts.of(self._grams, solver.factor)
        self._totals = np.append(solver.crossproducts, solver.log_determinant)
        self._covariance = solver.factor @ solver.factor.T
        self._axes = standard_axes(full)
        mix = problem.profile(solver).mix()[0]
        self._truncation = Truncation(self._levels, solver.squares_between_levels(mix))

    def without(self, sets: Sets, workers: Workers) -> Minima:
        problem, (q, columns) = self.problem, self._levels.scores.shape[1:]
        parameters = len(self.full.point)
        result = Minima.empty(len(sets), parameters, columns - 1, extra_count(self.targets))

        def in_chunks(task: Callable[[Evaluation, int], Floats | Minima], sets: Sets, degree: int) -> list:
            series = PowerSeries(self._levels, self._totals, problem.terms.places, degree)
            floats_per_set = parameters * columns**2 + comb(parameters + degree, degree) // 4

            def run(chunk: Sets) -> Floats | Minima:
                return task(partial(self._evaluate, series, _Removal(problem, self._grams, chunk)), len(chunk))

            chunks = [chunk for _, chunk in sets.chunks(2 * q * (q + columns), floats_per_set)]
            return list(workers.map(run, chunks, "Re-estimating"))

        degree, promising = self._degree_for(np.concatenate(in_chunks(self._first_steps, sets, 2)))
        if len(promising) >= _FEWEST_SETS:
            found = in_chunks(partial(self._minimize, degree=degree), sets.take(promising), degree)
            result.put(promising, Minima.joined(found))
        return result

    def _shifts(self, points: Floats) -> Floats:
        factors = self.problem.terms.factor(points)
        return product(factors, factors.mT) - self._covariance

    def _evaluate(self, series: PowerSeries, removal: _Removal, points: Floats) -> tuple[Floats, Floats]:
        problem, terms = self.problem, self.problem.terms
        factors = terms.factor(points)
        totals, derivatives = series.at(self._shifts(points))
        own = LevelParts.of(removal.grams, factors[removal.owner])
        crossproducts = totals[:, :-1].reshape(removal.crossproducts.shape) - removal.crossproducts
        crossproducts -= removal.signed_sum(product(own.explained.mT, own.explained))
        log_determinant = totals[:, -1] - removal.log_determinant + removal.signed_sum(own.log_determinant)
        profile = Profile.of(crossproducts, log_determinant, removal.rows_left, problem.reml, problem.known_scale)

        # The deviance's derivative in Ψ, as a symmetric matrix, and from that its derivative in Λ.
        mix = profile.mix()
        weights = np.column_stack([product(mix, mix.mT).reshape(len(mix), -1), np.ones(len(mix))])
        of_all = terms.factor(np.einsum("sdt,st->sd", derivatives, weights))
        mixed = own.scores @ mix[removal.owner]
        in_covariance = (of_all + of_all.mT) / 2 + removal.signed_sum(own.information - product(mixed, mixed.mT))
        return profile.outputs(self.targets), 2 * product(in_covariance, factors)[:, terms.free[0], terms.free[1]]

    def _step(self, gradients: Floats) -> Floats:
        """Newton's step with the full fit's Hessian, which on the standard axes is twice the identity."""
        return -gradients @ self._axes / 2

    def _first_steps(self, evaluate: Evaluation, count: int) -> Floats:
        return self._step(evaluate(np.tile(self.full.point, (count, 1)))[1])

    def _degree_for(self, steps: Floats) -> tuple[int, Integers]:
        """The cheapest degree, counting a real refit for each set that it leaves, and the sets that it promises."""
        near = np.flatnonzero((steps**2).sum(axis=1) <= FAR_FALL)
        shifts = self._shifts(self.full.point + 1.2 * steps[near] @ self._axes.T)  # the minimum may lie further
        ratio, reach = self._truncation.ratio(shifts), self._reach(self.full.point[None], self._axes[None])
        promised = {
            degree: near[reach * self._truncation.of_gradient(shifts, ratio, degree) / 2 <= PARAMETER_AGREEMENT]
            for degree in range(2, _highest_degree(self.problem) + 1)
        }
        refit = _REFIT_TERMS + _REFIT_TERMS_PER_LEVEL * self.problem.layout.levels
        degree = min(promised, key=lambda k: len(promised[k]) * (comb(steps.shape[1] + k, k) - refit))
        return degree, promised[degree]

    def _reach(self, points: Floats, axes: Floats) -> Floats:
        """The largest relative move of Ψ in a step of length 1 along the columns of `axes` (S, d, d)."""
        terms = self.problem.terms
        moves = product(terms.factor(axes.mT), terms.factor(points)[:, None].mT)
        relative = self._truncation.relative(moves + moves.mT).reshape(*axes.shape[:2], -1)
        return np.sqrt(np.linalg.eigvalsh(np.nan_to_num(relative @ relative.mT))[:, -1])

    def _minimize(self, evaluate: Evaluation, count: int, degree: int) -> Minima:
        points = np.tile(self.full.point, (count, 1))
        outputs, gradients = evaluate(points)
        at_full_fit = outputs[:, 0]
        for _ in range(_MOST_STEPS):
            step = self._step(gradients)
            length = np.linalg.norm(step, axis=1)
            if not (moving := (length > _SETTLED) & (length < _RUNAWAY)).any():
                break
            points[moving] += step[moving] @ self._axes.T
            outputs, gradients = evaluate(points)

        # Derivatives along the standard axes.
        probed = [evaluate(points + _PROBE * axis) for axis in self._axes.T]
        slopes = np.stack([there - outputs for there, _ in probed], axis=1) / _PROBE
        hessians = np.stack([(there - gradients) @ self._axes for _, there in probed], axis=1) / _PROBE
        hessians = (hessians + hessians.mT) / 2
        found = _is_curved(hessians) & (at_full_fit - outputs[:, 0] <= FAR_FALL)
        if found.any():
            found[found] = self._is_accurate(
                degree, *(a[found] for a in (points, outputs, gradients, slopes, hessians))
            )

        # From the standard axes back to the parameters'.
        back, of_extras = np.linalg.inv(self._axes), slopes[:, :, self.problem.data.shape[1] :]
        return Minima(points, outputs, back.T @ of_extras, back.T @ hessians @ back, found)

    def _is_accurate(
        self, degree: int, points: Floats, outputs: Floats, gradients: Floats, slopes: Floats, hessians: Floats
    ) -> Booleans:
        """`slopes` and `hessians` are on the standard axes. Here lengths are in each set's own standard errors."""
        root = inverse_root(hessians / 2)
        shifts = self._shifts(points)
        ratio = self._truncation.ratio(shifts)
        truncation = self._truncation.of_gradient(shifts, ratio, degree) * self._reach(points, self._axes @ root.mT)
        unfinished = np.linalg.norm(np.einsum("sij,sj->si", root, gradients @ self._axes), axis=1)
        in_parameters = (truncation + unfinished) / 2
        # An output errs through the parameters, and directly by the cross-products' relative error.
        through = np.linalg.norm(root @ slopes, axis=1) * in_parameters[:, None]
        directly = ratio ** (degree + 1) / np.maximum(1 - ratio, 0)
        change, extras = slice(1, self.problem.data.shape[1]), slice(self.problem.data.shape[1], None)
        return is_accurate(
            in_parameters,
            np.linalg.norm(through[:, change], axis=1) + directly * np.sqrt(len(self.problem.data)),
            np.linalg.norm(outputs[:, change], axis=1),
            through[:, extras] + directly[:, None] * self.problem.data.shape[1],
        )
