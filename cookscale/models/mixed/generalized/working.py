"""A generalized mixed model's working linear mixed model, and responses drawn from the model."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families.outcome import Outcome
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.models.mixed.deletion.pieces import Loadings, Pieces
from cookscale.models.mixed.generalized.marginal import Marginal
from cookscale.models.mixed.generalized.penalized import RandomDesign
from cookscale.models.mixed.structure.residual import ResidualStructure
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.segments import Sets

_MOST_REDRAWS = 50


def working_response(marginal: Marginal) -> tuple[Floats, Floats]:
    """The weights, and the response less the fixed predictor."""
    score, expected, _ = marginal.derivatives
    weights = np.maximum(np.nan_to_num(expected), 1e-12 / marginal.outcome.family.unit**2)
    return weights, marginal.eta - marginal.fixed + score / weights


class WorkingModel:
    """The linear mixed model for the working response at the conditional modes, with unit scale."""

    def __init__(self, marginal: Marginal, design: Floats, terms: RandomTerms) -> None:
        weights, response = working_response(marginal)
        data = np.column_stack([design, response])
        self.problem = GaussianProblem(data, terms, marginal.layout, ResidualStructure(weights))
        self.theta = marginal.effects.factor[terms.free]
        self.solver = self.problem.solver(self.theta)
        self.weighted = self.solver.weigh(self.problem.data)

    def loadings(self, sets: Sets) -> Loadings:
        return Pieces(self.problem.layout, sets).loadings(self.problem, self.theta, self.solver, self.weighted)


def draw_responses(
    outcome: Outcome, effects: RandomDesign, fixed: Floats, rng: np.random.Generator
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
    mu = family.link.mean(fixed + effects.times(drawn))
    if not np.isfinite(mu.sum()):
        mu = np.nan_to_num(mu)
    return family.draw(rng, np.clip(mu, 1e-12, family.highest - 1e-12), outcome.prior, 1.0), drawn
