"""The marginal likelihood of a generalized mixed model, by Laplace's method or adaptive quadrature.

The curvature in the approximation is the information at the conditional modes, expected or observed by the family.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.families import Family
from cookscale.models.families.outcome import Outcome
from cookscale.models.mixed.generalized.penalized import PenalizedSystem, RandomDesign

_SETTLED = 1e-6  # in units of the linear predictor; the step that follows squares it
_SAFE_STEP = 0.5
SAFE_CANONICAL_STEP = 1.5  # a weight then grows by at most exp(step), and any step under 1.79 gains
_NUDGE = 1e-6
_NO_WEIGHT = 1e-100


@cache
def _rule(nodes: int) -> tuple[Floats, Floats]:
    """Standard normal nodes, and the logs of their weights over the density's kernel."""
    points, weights = hermegauss(nodes)
    return points[:, None], (np.log(weights / weights.sum()) + points**2 / 2)[:, None]


def has_weight(information: Floats) -> Booleans:
    """False for a row whose outcome the fit takes as certain. Its covariates may be huge, and must set no scale."""
    return information > _NO_WEIGHT


def is_canonical_count(family: Family) -> bool:
    return family.discrete and family.link.name == family.canonical


def find_modes(
    outcome: Outcome, effects: RandomDesign, fixed: Floats, start: Floats, settled: float = _SETTLED
) -> Floats:
    """Newton's method, halving its step in each independent block. NaN marks a block that did not settle."""
    layout, family = effects.layout, outcome.family
    safe_step = SAFE_CANONICAL_STEP if is_canonical_count(family) else _SAFE_STEP * family.unit

    def penalized(eta: Floats, modes: Floats, rows: Integers | slice = slice(None)) -> Floats:
        kernels = outcome.prior[rows] * family.kernel_at(outcome.y[rows], eta)
        fit = np.bincount(layout.block[rows], kernels, layout.blocks)
        return fit - np.bincount(layout.block_of_effect, modes**2 / 2, layout.blocks)

    modes = np.nan_to_num(start)
    eta = fixed + effects.times(modes)
    if family.can_leave_range:
        modes = np.where(np.isnan(penalized(eta, modes))[layout.block_of_effect], 0, modes)
        eta = fixed + effects.times(modes)
    for _ in range(60):
        score, _, observed = family.derivatives(outcome.y, eta, family.mean(eta), outcome.prior)
        step = PenalizedSystem(effects, np.maximum(observed, 0)).solve(effects.transposed_times(score) - modes)
        move = effects.times(step)
        size = np.abs(move)
        unsettled = size > settled * family.unit
        risky = np.full(layout.blocks, family.can_leave_range)
        risky[layout.block[size > safe_step]] = True
        if risky.any():
            rows = np.flatnonzero(risky[layout.block])
            before = penalized(eta[rows], modes, rows)
            for _ in range(40):
                after = penalized(eta[rows] + move[rows], modes + step, rows)
                worse = risky & ~(after >= before - 1e-10 * np.abs(before)) & np.isfinite(before)
                if not worse.any():
                    break
                step, move = step / (1 + worse[layout.block_of_effect]), move / (1 + worse[layout.block])
        modes, eta = modes + step, eta + move
        if not unsettled.any():
            return modes
    return np.where(np.isin(layout.block_of_effect, layout.block[unsettled]), np.nan, modes)


@dataclass(frozen=True)
class _Integrand:
    """Posterior averages over the nodes; under Laplace's method, the values at the mode."""

    score: Floats  # (n,)
    score_times_effects: Floats  # (K, n)
    drift: Floats  # by effect: the pull on the nodes' centre
    stretch: Floats | float  # by row: the pull on their spacing


class Marginal:
    """At given fixed predictor and conditional modes."""

    def __init__(self, outcome: Outcome, effects: RandomDesign, nodes: int, fixed: Floats, modes: Floats) -> None:
        self.outcome, self.effects, self.nodes, self.fixed, self.modes = outcome, effects, nodes, fixed, modes
        self.layout = effects.layout
        self.eta = fixed + effects.times(modes)
        self.mu = outcome.family.mean(self.eta)
        self.derivatives = outcome.family.derivatives(outcome.y, self.eta, self.mu, outcome.prior)
        self._curvature = outcome.family.curvature(self.derivatives)

    @cached_property
    def _system(self) -> PenalizedSystem:
        return PenalizedSystem(self.effects, self._curvature)

    @cached_property
    def _sensitivity(self) -> PenalizedSystem:
        """The modes move by the observed information, which for a canonical link is the expected."""
        observed = self.derivatives.observed
        return self._system if observed is self._curvature else PenalizedSystem(self.effects, observed)

    def _by_level(self, values: Floats) -> Floats:
        return np.array([np.bincount(self.layout.level, line, self.layout.levels) for line in values])

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each level's log-integral, and at the nodes: the posterior weights, the effects and the predictors."""
        outcome, (points, log_weights) = self.outcome, _rule(self.nodes)
        offsets = points * np.exp(-self._system.log_pivots / 2)
        etas = self.eta + offsets[:, self.layout.level] * self.effects.loadings[0]
        kernels = outcome.family.kernel_at(outcome.y, etas) - outcome.family.kernel_at(outcome.y, self.eta)
        effects = self.modes + offsets
        logs = self._by_level(outcome.prior * kernels) - (effects**2 - self.modes**2) / 2 + log_weights
        weights = np.exp(np.nan_to_num(logs, nan=-np.inf))
        return np.log(weights.sum(axis=0)), weights / weights.sum(axis=0), effects, etas

    @cached_property
    def log_likelihoods(self) -> Floats:
        """By independent block."""
        outcome, layout = self.outcome, self.layout
        rows = outcome.family.log_likelihood(outcome.y, self.eta, outcome.prior)
        penalty = np.bincount(layout.block_of_effect, (self.modes**2 + self._system.log_pivots) / 2, layout.blocks)
        laplace = np.bincount(layout.block, rows, layout.blocks) - penalty
        return laplace + self._quadrature[0] if self.nodes > 1 else laplace

    @cached_property
    def _integrand(self) -> _Integrand:
        outcome, level, score = self.outcome, self.layout.level, self.derivatives.score
        if self.nodes == 1:
            # The drift is zero at the exact modes. Keeping it cancels their error, which large counts magnify.
            drift = self.effects.transposed_times(score) - self.modes
            return _Integrand(score, score * self.modes[self.layout.effect_index], drift, 1.0)
        _, weights, effects, etas = self._quadrature
        scores = np.nan_to_num(
            outcome.family.derivatives(outcome.y, etas, outcome.family.mean(etas), outcome.prior).score
        )
        slopes = weights * (self._by_level(scores * self.effects.loadings[0]) - effects)
        scores *= weights[:, level]
        stretch = 1 + (slopes * (effects - self.modes)).sum(axis=0)
        return _Integrand(
            scores.sum(axis=0), (scores * effects[:, level]).sum(axis=0)[None], slopes.sum(axis=0), stretch[level]
        )

    @cached_property
    def _determinant_terms(self) -> tuple[Floats, Floats, Floats]:
        """What the log-determinant adds to each row's score; the modes' part in that; and the rows' covariances."""
        integrand, observed = self._integrand, self.derivatives.observed
        covariances = self._system.row_covariances() * integrand.stretch
        growth = self.outcome.family.curvature_slope(self.eta, self.mu, self.derivatives)
        pull = np.einsum("kn,kn->n", covariances, self.effects.loadings) * growth / 2
        response = self._sensitivity.solve(self.effects.transposed_times(pull) - integrand.drift)
        return observed * self.effects.times(response) - pull, response, covariances * self._curvature

    @cached_property
    def row_scores(self) -> Floats:
        """The derivative of the log-likelihood in each row's fixed predictor."""
        return self._integrand.score + self._determinant_terms[0]

    def factor_gradient(self) -> Floats:
        """The derivative (K, K) in Λ."""
        correction, response, covariances = self._determinant_terms
        index = self.layout.effect_index
        by_row = self._integrand.score_times_effects + correction * self.modes[index] - covariances
        return (by_row - self.derivatives.score * response[index]).dot(self.layout.values).T

    def row_information(self, design: Floats) -> Floats:
        """Minus the derivative (n, p) of `row_scores` along each column, with the modes following."""
        information = np.empty((design.shape[1], len(design)))
        weighty = has_weight(self.derivatives.expected)
        for j, column in enumerate(np.ascontiguousarray(design.T)):
            nudge = _NUDGE * self.outcome.family.unit / np.abs(column[weighty]).max(initial=_NUDGE**3)
            follow = -self._sensitivity.solve(self.effects.transposed_times(self.derivatives.observed * column))
            moved = Marginal(
                self.outcome, self.effects, self.nodes, self.fixed + nudge * column, self.modes + nudge * follow
            )
            information[j] = (self.row_scores - moved.row_scores) / nudge
        return information.T
