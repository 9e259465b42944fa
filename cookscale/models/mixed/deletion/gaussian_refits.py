"""Exact deletion in a linear mixed model or generalized least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cookscale.arrays import Floats, Integers, Texts
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
from cookscale.models.mixed.deletion.expanded_deletion import ExpandedDeletion
from cookscale.models.mixed.deletion.pieces import Pieces
from cookscale.models.mixed.deletion.reestimate import Reestimation, identified, warm_minimum
from cookscale.models.mixed.gaussian.problem import LOG_SCALE, LOG_VARIANCES, LOG_VOLUME, Problem, Profile, extra_count
from cookscale.numerics.optimize import Optimum
from cookscale.numerics.segments import Sets
from cookscale.numerics.stencil import Minima
from cookscale.numerics.workers import Workers

_NO_CURVATURE = 1e-12  # of the largest
# One real refit costs about this many evaluations of all sets' deviances; fewer where those have many rows.
_REFIT_COST, _REFIT_COST_IN_LARGE_DATA, _LARGE_ROWS = 6, 3, 5_000
_REFIT_COST_BY_LEVELS = 1.5  # such a refit makes no pass over the rows


def satterthwaite(slopes: Floats, hessians: Floats, scale_df: Floats) -> Floats:
    """Satterthwaite's (1946) degrees of freedom (S, k): 2 over the variance of each estimated log variance.

    That has a part from the scale, on `scale_df` (S,), and a part from the d other parameters, which follows from
    the `slopes` (S, d, k) of the log variances and the `hessians` (S, d, d) of the profiled deviance.
    """
    usable = np.isfinite(hessians.sum(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], hessians, 0))
    inverse = 1 / np.where(values > _NO_CURVATURE * values[:, -1:].clip(min=1), values, np.inf)
    return 1 / (1 / scale_df[:, None] + np.einsum("sd,sdk->sk", inverse, (vectors.mT @ slopes) ** 2))


@dataclass(frozen=True)
class GaussianDeletion:
    problem: Problem  # in standard coordinates, with the residuals for its response
    full: Optimum
    sigma: float
    singular: bool
    fresh_point: Callable[[Integers], Floats | None]  # the parameters that a fresh fit of some rows finds
    targets: Floats | None

    @property
    def rank(self) -> int:
        return int(self.problem.data.shape[1]) - 1

    def minima(self, sets: Sets, lost: dict[int, Floats], workers: Workers, warm: bool) -> tuple[Minima, Texts]:
        """The minimum without each set, or its failure. `lost` has the axes that some sets take with them."""
        problem, row_count = self.problem, len(self.problem.data)
        refit_cost: float = _REFIT_COST
        if row_count >= _LARGE_ROWS and not problem.residual.count:
            is_cheap = self.targets is None and problem.is_by_whole_levels(sets)
            refit_cost = _REFIT_COST_BY_LEVELS if is_cheap else _REFIT_COST_IN_LARGE_DATA
        return Reestimation(
            self.full,
            self.rank,
            extra_count(self.targets),
            self._shared_outputs,
            self._refit_rows,
            refit_cost,
            row_count,
            expanded=self._expanded_minima if ExpandedDeletion.suits(problem, self.full) else None,
            ladders=problem.ladders,
        ).run(sets, lost, workers, warm)

    def _expanded_minima(self, sets: Sets, workers: Workers) -> Minima:
        return ExpandedDeletion(self.problem, self.full, self.targets).minima(sets, workers)

    def refits(self, sets: Sets, lost: dict[int, Floats], workers: Workers, warm: bool) -> Refits:
        problem, row_count = self.problem, len(self.problem.data)
        minima, failure = self.minima(sets, lost, workers, warm)
        refits = Refits.empty(sets, (self.rank, 1), self.targets)
        refits.change, refits.failure = minima.change[:, :, None], failure
        if self.targets is not None:
            log_scale = minima.extras[:, LOG_SCALE, None]
            axes_lost = np.array([len(lost.get(i, ())) for i in range(len(sets))])
            refits.log_volume = np.where(axes_lost > 0, np.nan, minima.extras[:, LOG_VOLUME])
            refits.scale = np.exp(log_scale / 2)
            refits.variances = np.exp(minima.extras[:, LOG_VARIANCES] - log_scale)
            scale_df = row_count - sets.sizes - problem.reml * (self.rank - axes_lost)
            if not problem.known_scale:
                refits.df = satterthwaite(minima.slopes[:, :, LOG_VARIANCES], minima.hessians, np.maximum(scale_df, 1))
            refits.deviations = identified(minima, partial(self._deviations, minima))
        return refits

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
        """A real refit of these rows, for the `axes` (p, p − a) that they can estimate."""
        if len(rows) <= axes.shape[1] or not axes.shape[1]:
            return Failure.TOO_LITTLE
        data = self.problem.data[rows]
        design, response = data[:, :-1] @ axes, data[:, -1]
        # Without a gross outlier the old residuals are mostly bias, which would swamp the cross-products.
        weighted = design.T * self.problem.residual.weights[rows]
        bias = np.linalg.solve(weighted @ design, weighted @ response)
        rest = self.problem.for_rows(rows, np.block([[axes, -axes @ bias[:, None]], [np.zeros(len(bias)), 1]]))
        if rest.layout.has_lone_level():
            return Failure.TOO_LITTLE
        optimum = warm_minimum(
            rest.objective,
            start,
            self.singular,
            partial(self.fresh_point, rows),
            rest.search,
            rest.is_extreme,
            rest.hessian,
        )
        if not optimum.converged:
            return Failure.NOT_CONVERGED
        targets = None if self.targets is None else axes.T @ self.targets
        profile = rest.profile(rest.solver(optimum.point))
        slopes, hessian = np.zeros((len(optimum.point), 0)), optimum.hessian
        if targets is not None:
            slopes = profile.extra_slopes(rest.crossproduct_slopes(optimum.point), targets, rest.known_scale)
            hessian = rest.hessian(optimum.point)
        change = -axes @ (profile.coefficients[0] + bias)
        return Minima.of_one(optimum, change, profile.extras(targets)[0], slopes, hessian)
