"""Exact deletion in a linear mixed model or generalized least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
from cookscale.models.mixed.criterion.problem import (
    LOG_SCALE,
    LOG_VARIANCES,
    LOG_VOLUME,
    GaussianProblem,
    Profile,
    extra_count,
)
from cookscale.models.mixed.deletion.by_series import SeriesMinima
from cookscale.models.mixed.deletion.pieces import Pieces
from cookscale.models.mixed.deletion.reestimation import Reestimation, identified_deviations, warm_minimum
from cookscale.numerics.optimize import Optimum
from cookscale.numerics.segments import Sets
from cookscale.numerics.stencil import Minima
from cookscale.numerics.workers import Workers

_NO_CURVATURE = 1e-12  # of the largest
# One real refit costs about this many evaluations of all sets' deviances; fewer where those have many rows.
_REFIT_COST, _REFIT_COST_IN_LARGE_DATA, _LARGE_ROWS = 6, 3, 5_000
_REFIT_COST_BY_LEVELS = 1.5  # such a refit makes no pass over the rows


def variance_slopes(slopes: Floats, hessians: Floats, scale_df: Floats) -> Floats:
    """As in `Refits`, (S, 1 + d, k).

    The first part is from the scale, on `scale_df` (S,). Those from the d other parameters follow from the `slopes`
    (S, d, k) of the log variances and the `hessians` (S, d, d) of the profiled deviance.
    """
    usable = np.isfinite(hessians.sum(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], hessians, 0))
    inverse = 1 / np.where(values > _NO_CURVATURE * values[:, -1:].clip(min=1), values, np.inf)
    of_scale = np.ones((len(slopes), 1, slopes.shape[2])) / np.sqrt(scale_df)[:, None, None]
    return np.concatenate([of_scale, np.sqrt(inverse)[:, :, None] * (vectors.mT @ slopes)], axis=1)


def satterthwaite(slopes: Floats, hessians: Floats, scale_df: Floats) -> Floats:
    """Satterthwaite's (1946) degrees of freedom (S, k): 2 over the variance of each estimated log variance."""
    return 1 / (variance_slopes(slopes, hessians, scale_df) ** 2).sum(axis=1)


@dataclass(frozen=True)
class GaussianReestimation(Reestimation):
    problem: GaussianProblem  # in standard coordinates, with the residuals for its response
    sigma: float

    @property
    def _ladders(self) -> list[Floats]:
        return self.problem.ladders

    @property
    def _extra_count(self) -> int:
        return extra_count(self.targets)

    def _by_series(self, sets: Sets, workers: Workers) -> Minima:
        if not SeriesMinima.suits(self.problem, self.full):
            return self._unsettled(len(sets))
        return SeriesMinima(self.problem, self.full, self.targets).without(sets, workers)

    def _refit_cost(self, sets: Sets) -> float:
        if self.row_count < _LARGE_ROWS or self.problem.residual.count:
            return _REFIT_COST
        is_cheap = self.targets is None and self.problem.is_by_whole_levels(sets)
        return _REFIT_COST_BY_LEVELS if is_cheap else _REFIT_COST_IN_LARGE_DATA

    def _add_errors(self, refits: Refits, minima: Minima, targets: Floats, axes_lost: Integers) -> None:
        log_scale = minima.extras[:, LOG_SCALE, None]
        refits.log_volume = np.where(axes_lost > 0, np.nan, minima.extras[:, LOG_VOLUME])
        refits.scale = np.exp(log_scale / 2)
        refits.variances = np.exp(minima.extras[:, LOG_VARIANCES] - log_scale)
        if not self.problem.known_scale:
            scale_df = self.row_count - refits.sets.sizes - self.problem.reml * (self.rank - axes_lost)
            slopes = variance_slopes(minima.slopes[:, :, LOG_VARIANCES], minima.hessians, np.maximum(scale_df, 1))
            refits.variance_slopes, refits.df = slopes, 1 / (slopes**2).sum(axis=1)
        refits.deviations = identified_deviations(minima, partial(self._deviations, minima))

    def _deviations(self, minima: Minima, step: Floats) -> dict[str, Floats]:
        """The standard deviations at a small `step` (S, d) from each minimum."""
        terms = self.problem.terms
        theta, phi = np.split(minima.points + step, [terms.count], axis=1)
        log_scale = minima.extras[:, LOG_SCALE] + (step * minima.slopes[:, :, LOG_SCALE]).sum(axis=1)
        sigma = self.sigma * np.exp(log_scale / 2)
        residual = {"sd:residual": sigma * self.problem.residual.base_deviation(phi)}
        return terms.deviations(theta, sigma) | ({} if self.problem.known_scale else residual)

    def _shared_outputs(self, sets: Sets) -> Callable[[Floats], Floats]:
        """Every set's `Profile.outputs` at given parameters, as the total less the set's own part."""
        problem, columns = self.problem, self.rank + 1
        plans = [Pieces(problem.layout, chunk) for _, chunk in sets.chunks(columns, 2 * columns**2)]

        def outputs_at(point: Floats) -> Floats:
            solver = problem.solver(point)
            weighted, outputs = solver.weigh(problem.data), []
            for plan in plans:
                taken = plan.loadings(problem, point, solver, weighted)
                crossproducts = solver.crossproducts - plan.sets.crossproducts(taken.left, taken.right)
                log_determinant = solver.log_determinant + taken.log_determinant
                rows = len(problem.data) - plan.sets.sizes
                profile = Profile.of(crossproducts, log_determinant, rows, problem.reml, problem.known_scale)
                outputs.append(profile.outputs(self.targets))
            return np.concatenate(outputs)

        return outputs_at

    def _refit_rows(self, rows: Integers, axes: Floats, start: Optimum) -> Minima | Failure:
        if len(rows) <= axes.shape[1] or not axes.shape[1]:
            return Failure.TOO_LITTLE
        data = self.problem.data[rows]
        design, response = data[:, :-1] @ axes, data[:, -1]
        # Without a gross outlier the old residuals are mostly bias, which would swamp the cross-products.
        weighted = design.T * self.problem.residual.weights[rows]
        bias = np.linalg.lstsq(weighted @ design, weighted @ response)[0]
        rest = self.problem.for_rows(rows, np.block([[axes, -axes @ bias[:, None]], [np.zeros(len(bias)), 1]]))
        if rest.layout.has_lone_level():
            return Failure.TOO_LITTLE
        fresh = partial(self.fresh_point, rows)
        optimum = warm_minimum(
            rest.objective,
            start,
            self.singular,
            fresh,
            rest.search,
            rest.is_extreme,
            rest.hessian,
            self.problem.far_fall,
        )
        if not optimum.converged:
            return Failure.NOT_CONVERGED
        targets = None if self.targets is None else axes.T @ self.targets
        profile = rest.profile(rest.solver(optimum.point))
        slopes, hessian = np.zeros((len(optimum.point), 0)), optimum.hessian
        if targets is not None:
            slopes = profile.extra_slopes(rest.crossproduct_slopes(optimum.point), targets)
            hessian = rest.hessian(optimum.point)
        change = -axes @ (profile.coefficients[0] + bias)
        return Minima.of_one(optimum, change, profile.extras(targets)[0], slopes, hessian)
