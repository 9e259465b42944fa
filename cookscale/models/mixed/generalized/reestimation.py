"""Exact deletion in a generalized mixed model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
from cookscale.models.glm.separation import is_separated
from cookscale.models.mixed.deletion.pieces import Pieces
from cookscale.models.mixed.deletion.reestimation import Reestimation, identified_deviations, warm_minimum
from cookscale.models.mixed.generalized.likelihood import Likelihood
from cookscale.models.mixed.generalized.profiled import profiled_variances
from cookscale.numerics.matrices import inverse_root, log_pivots
from cookscale.numerics.optimize import Optimum, hessian_at
from cookscale.numerics.segments import Sets
from cookscale.numerics.stencil import Minima

_FAR = 4.0  # standard errors: a refit that moves so far is checked for separation
_REFIT_COST = 8  # in evaluations of the likelihood; a Hessian adds about one for each parameter


@dataclass(frozen=True)
class GeneralizedReestimation(Reestimation):
    likelihood: Likelihood  # in standard coordinates, about the full fit
    _errors_need_hessians = True

    def _refit_cost(self, sets: Sets) -> float:
        if not self.likelihood.layout.are_whole_blocks(sets):
            return 0
        return _REFIT_COST + (0 if self.targets is None else len(self.full.point))

    def _shared_outputs(self, sets: Sets) -> Callable[[Floats], Floats]:
        plan = Pieces(self.likelihood.layout, sets)

        def outputs_at(point: Floats) -> Floats:
            blocks = self.likelihood.marginal(point).log_likelihoods
            kept = blocks.sum() - np.bincount(plan.whole_owner, blocks[plan.whole_block], len(sets))
            return np.column_stack([-2 * kept, np.broadcast_to(-point[: self.rank], (len(sets), self.rank))])

        return outputs_at

    def _refit_rows(self, rows: Integers, axes: Floats, start: Optimum) -> Minima | Failure:
        p, k = axes.shape
        rest = self.likelihood.take(rows, axes)
        if not k or rest.layout.has_lone_level():
            return Failure.TOO_LITTLE
        count = len(start.point)
        embed = np.zeros((count, count - p + k))
        embed[:p, :k], embed[p:, k:] = axes, np.eye(count - p)
        start = replace(start, point=start.point @ embed, hessian=embed.T @ start.hessian @ embed)

        @cache
        def separated() -> bool:
            own = rest.outcome
            return own.family.discrete and is_separated(rest.design, own.y, own.offset, own.prior, own.family)

        def search() -> Optimum:
            return replace(start, value=np.inf, converged=False) if separated() else rest.search()

        def fresh_point() -> Floats | None:
            point = self.fresh_point(rows)
            return None if point is None else point @ embed

        optimum = warm_minimum(rest.objective, start, self.singular, fresh_point, search)
        if (not optimum.converged or np.linalg.norm(optimum.point[:k]) > _FAR) and separated():
            return Failure.SEPARATED
        if not optimum.converged:
            return Failure.NOT_CONVERGED
        point, hessian = embed @ optimum.point, np.eye(count)
        if self.targets is not None:
            hessian += embed @ (hessian_at(rest.objective, optimum.point) - np.eye(embed.shape[1])) @ embed.T
        return Minima.of_one(replace(optimum, point=point), -point[:p], np.zeros(0), np.zeros((len(point), 0)), hessian)

    def _add_errors(self, refits: Refits, minima: Minima, targets: Floats, axes_lost: Integers) -> None:
        p, terms, theta = self.rank, self.likelihood.terms, self.likelihood.theta
        refits.variances = profiled_variances(minima.hessians, targets)
        log_volume = -log_pivots(inverse_root(minima.hessians[:, :p, :p] / 2)).sum(axis=1)
        refits.log_volume = np.where(axes_lost > 0, np.nan, log_volume)
        refits.deviations = identified_deviations(minima, lambda step: terms.deviations(theta(minima.points + step), 1))
