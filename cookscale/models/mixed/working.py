"""A generalized mixed model's working linear mixed model, and its bootstrap over stacked copies of the data."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.likelihood import Likelihood
from cookscale.models.mixed.marginal import Marginal, find_modes
from cookscale.models.mixed.penalized import Effects
from cookscale.models.mixed.pieces import Loadings, Pieces
from cookscale.models.mixed.problem import Problem
from cookscale.models.mixed.residual import ResidualStructure
from cookscale.models.mixed.terms import Terms
from cookscale.models.outcome import Outcome
from cookscale.numerics.matrices import inverse_root, nearest_orthonormal, solve_positive
from cookscale.numerics.segments import Sets

_MOST_REDRAWS = 50


class WorkingModel:
    """The linear mixed model for the working response at the conditional modes, with unit scale."""

    def __init__(self, marginal: Marginal, design: Floats, terms: Terms, theta: Floats) -> None:
        score, expected, _ = marginal.derivatives
        weights = np.maximum(np.nan_to_num(expected), 1e-12 / marginal.outcome.family.unit**2)
        response = marginal.eta - marginal.fixed + score / weights
        self.problem = Problem(np.column_stack([design, response]), terms, marginal.layout, ResidualStructure(weights))
        self.theta, self.solver = theta, self.problem.solver(theta)
        self.weighted = self.solver.weigh(self.problem.data)

    def loadings(self, sets: Sets) -> Loadings:
        return Pieces(self.problem.layout, sets).loadings(self.problem, self.theta, self.solver, self.weighted)


def draw_responses(
    outcome: Outcome, effects: Effects, fixed: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A response, and the new random effects behind it."""
    family, layout = outcome.family, effects.layout
    drawn = rng.standard_normal(layout.effects)
    # A positive response cannot have a mean of 0, so a block whose effects leave the link's range is drawn again.
    for _ in range(_MOST_REDRAWS if family.can_leave_range and not family.discrete else 0):
        outside = np.isin(layout.block_of_effect, layout.block[np.isnan(family.mean(fixed + effects.times(drawn)))])
        if not outside.any():
            break
        drawn[outside] = rng.standard_normal(outside.sum())
    mu = np.nan_to_num(family.link.mean(fixed + effects.times(drawn)))
    return family.draw(rng, np.clip(mu, 1e-12, family.highest - 1e-12), outcome.prior, 1.0), drawn


@np.errstate(all="ignore")
def simulate_changes(
    likelihood: Likelihood,
    point: Floats,
    fitted: Marginal,
    sets: Sets,
    whole: bool,
    unknown: Floats,
    target: Floats,
    rng: np.random.Generator,
    count: int,
) -> Floats:
    """The changes (D, S, k) in `count` draws, with the score and the information recomputed in each.

    `whole` says that every set is made of independent blocks; `unknown` (S, p, p) projects on what each takes away.
    """
    n, p = likelihood.design.shape
    rows, theta = np.tile(np.arange(n), count), likelihood.theta(point)
    design, fixed, outcome = likelihood.design[rows], fitted.fixed[rows], fitted.outcome.take(rows)
    effects = Effects(likelihood.layout.tiled(count), likelihood.terms.factor(theta))
    y, drawn = draw_responses(outcome, effects, fixed, rng)
    outcome = replace(outcome, y=y)
    marginal = Marginal(outcome, effects, likelihood.nodes, fixed, find_modes(outcome, effects, fixed, drawn))
    stacked = sets.tiled(count, n)
    if whole:
        weighted = np.column_stack([marginal.row_information(design), marginal.row_scores])
        left, right = design[stacked.rows], weighted[stacked.rows]
    else:
        model = WorkingModel(marginal, design, likelihood.terms, theta)
        taken = model.loadings(stacked)
        weighted, left, right = model.weighted, taken.left[:, :p], taken.right
    shares = stacked.crossproducts(left, right).reshape(count, len(sets), p, p + 1)
    totals = likelihood.design.T @ weighted.reshape(count, n, p + 1)
    information = totals[:, :, :p]
    estimate = solve_positive(information, totals[:, :, p])
    scores = shares[..., p] - np.einsum("dsij,dj->dsi", shares[..., :p], estimate)
    remaining = information[:, None] - shares[..., :p] + unknown
    changes = solve_positive(remaining.reshape(-1, p, p), scores.reshape(-1, p)).reshape(count, len(sets), p)
    # To each draw's own standard units: for F⁻¹ = A'A these are A⁻ᵀ change, along A target made orthonormal.
    root = inverse_root(information)
    return changes @ (root @ information).mT @ nearest_orthonormal(np.nan_to_num(root @ target))
