"""A generalized mixed model's deviance as a function of all its parameters."""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.families.outcome import Outcome
from cookscale.models.mixed.generalized.marginal import Marginal, find_modes
from cookscale.models.mixed.generalized.penalized import PenalizedSystem, RandomDesign
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.optimize import FAR_FALL, Optimum, best_of, minimize

_SMALL_ROWS = 400  # several minima arise in small data, where more starts are cheap


def _modes_near_response(outcome: Outcome, effects: RandomDesign, fixed: Floats) -> Floats:
    """One step from the response itself. Beside a far value under a slope, any other start overflows its row's mean."""
    family = outcome.family
    mu = family.start(outcome.y, outcome.prior)
    eta = family.link.predictor(mu)
    weights = family.derivatives(outcome.y, eta, mu, outcome.prior).expected
    return PenalizedSystem(effects, weights).solve(effects.transposed_times(weights * (eta - fixed)))


@dataclass
class Likelihood:
    """The parameters are the coefficients of `design`, then θ, then the family's spread if it has one."""

    design: Floats
    outcome: Outcome
    terms: RandomTerms
    layout: Layout
    nodes: int
    modes: Floats  # where the search for the modes starts: the last that were found

    def take(self, rows: Integers, axes: Floats) -> "Likelihood":
        return replace(
            self, design=self.design[rows] @ axes, outcome=self.outcome.take(rows), layout=self.layout.take(rows)
        )

    def theta(self, point: Floats) -> Floats:
        return point[..., self.design.shape[1] :][..., : self.terms.count]

    def marginal(self, point: Floats) -> Marginal:
        outcome = self.outcome
        if outcome.family.has_spread:
            outcome = replace(outcome, family=outcome.family.with_spread(float(point[-1])))
        effects = RandomDesign(self.layout, self.terms.factor(self.theta(point)))
        fixed = outcome.offset + self.design @ point[: self.design.shape[1]]
        modes = None if self.terms.far_rows.any() else find_modes(outcome, effects, fixed, self.modes)
        if modes is None or np.isnan(modes).any():  # the last modes can be a poor start after a long step
            modes = find_modes(outcome, effects, fixed, _modes_near_response(outcome, effects, fixed))
        if np.isnan(modes).any():
            modes = find_modes(outcome, effects, fixed, np.zeros(self.layout.effects))
        return Marginal(outcome, effects, self.nodes, fixed, modes)

    @np.errstate(all="ignore")
    def objective(self, point: Floats) -> tuple[float, Floats]:
        marginal = self.marginal(point)
        self.modes = marginal.modes
        slopes = [marginal.row_scores @ self.design, marginal.factor_gradient()[self.terms.free]]
        if self.outcome.family.has_spread:
            nudge = np.zeros(len(point))
            nudge[-1] = 1e-4 * max(abs(point[-1]), 0.1)
            rise = self.marginal(point + nudge).log_likelihoods - self.marginal(point - nudge).log_likelihoods
            slopes.append(np.array([rise.sum() / (2 * nudge[-1])]))
        return -2 * float(marginal.log_likelihoods.sum()), -2 * np.concatenate(slopes)

    def search(self, warm_start: Floats | None = None) -> Optimum:
        """From zero coefficients, so the offset should hold a rough fit.

        Small data get several starts, and `warm_start` is one more. In large data it is enough if it ends nearby.
        """
        if warm_start is not None and len(self.design) > _SMALL_ROWS:
            first, warm = self.objective(warm_start)[0], minimize(self.objective, warm_start)
            if warm.converged and first - warm.value < FAR_FALL:
                return warm
            warm_start, self.modes = warm.point if warm.converged else None, np.zeros(self.layout.effects)
        betas, thetas = [np.zeros(self.design.shape[1])], [0.7 * self.terms.on_diagonal]
        if len(self.design) <= _SMALL_ROWS:
            thetas += [np.clip(theta, -3, 3) for theta in self.terms.starts(min(self.terms.count + 1, 5))]
        if not self.outcome.family.link.light_tailed:
            rough = np.linalg.lstsq(self.design, self.outcome.offset)[0]
            betas += [-rough / 2, rough]
        spread = [self.outcome.family.starting_spread] if self.outcome.family.has_spread else []
        starts = [np.concatenate([beta, theta, spread]) for beta in betas for theta in thetas]
        starts += [] if warm_start is None else [warm_start]
        optima: list[Optimum] = []
        for start in starts:
            optima.append(minimize(self.objective, start, known=optima))
        return best_of(optima)
