"""Newton's method for a generalized linear model with absorbed effects. It works on the linear predictor alone."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import FitError
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.projection import Projection
from cookscale.models.core.kinds import NoEstimateError
from cookscale.models.families import Family, family_named
from cookscale.models.families.outcome import Outcome
from cookscale.models.glm.scoring import SETTLED, at_the_edge_error, next_spread, relative_moves, uphill_test
from cookscale.numerics.matrices import solve_positive
from cookscale.numerics.newton import NewtonStep, ascend

_STEPS = 200
_ROUNDS = 6
_SETTLED_FISHER = 1e-10  # Fisher's steps shrink only by a constant factor
_SLACK, _SWEPT_ENOUGH = (1e-4, 1e-2), (1e-10, 1e-3)  # the bounds of what iteration may leave of a score and a column
_VANISHED = 1e-11  # the relative gap between a mean and the end of the range, below which its row has no say
_LEAST_CURVATURE = 0.01  # of a level's expected information, for its observed information to be used


@dataclass(frozen=True)
class Solution:
    predictor: Floats  # (n,), with the offset
    family: Family  # with the negative binomial's θ
    vanished: Booleans  # (n,): rows whose means have reached an end of the range, as separated ones do


class AbsorbedScoring:
    """`outcome.prior` is zero in the absent rows, and `columns` (n, p) have full rank beside the effects."""

    def __init__(self, projection: Projection, columns: Floats, outcome: Outcome) -> None:
        """`projection` has weights that are zero in the same rows."""
        self.projection, self.columns, self.outcome = projection, columns, outcome
        self.effects, self.present = projection.effects, outcome.prior > 0

    def _fitted(self, weights: Floats, weighted: Floats, last_size: float = 1) -> Floats:
        """The weighted least-squares fit of a column v on the effects and the columns, from Wv.

        Where the effects are found by iteration, a step is the more exact the smaller the last one was. The columns
        then stay as they are swept here, which leaves little to iterate on in the next.
        """
        self.projection = projection = Projection(self.effects, weights, self.projection)
        fitted = projection.fitted(weighted, 0, float(np.clip(last_size, *_SLACK)))
        if self.columns.shape[1]:
            swept = projection.sweep(self.columns, float(np.clip(last_size**2, *_SWEPT_ENOUGH)))
            fitted += swept @ solve_positive(((swept.T * weights) @ swept)[None], (weighted @ swept)[None])[0]
            if not projection.is_factored and weights.min() >= 0:
                self.columns = swept
        return np.where(self.present, fitted, 0)

    def start(self) -> Floats:
        """The first of R's starting fit and a flat one whose means are all in range."""
        outcome, family = self.outcome, self.outcome.family
        mu = family.start(outcome.y, np.where(self.present, outcome.prior, 1))
        eta = family.link.predictor(mu)
        weights = family.derivatives(outcome.y, eta, mu, outcome.prior).expected
        flat = family.link.predictor(np.average(mu, weights=outcome.prior))
        first = self._fitted(weights, weights * (eta - outcome.offset))
        for guess in (first, flat - outcome.offset.max(), flat - outcome.offset.min()):
            predictor = np.where(self.present, outcome.offset + guess, eta)
            if np.isfinite(family.mean(predictor)).all():
                return predictor
        raise FitError(f"No coefficients keep every mean of {outcome.name} in range under the {family.link.name} link.")

    def _balanced(self, eta: Floats) -> Floats:
        """Where a level's best effect has a closed form, after a few rounds of those (Deming and Stephan 1940).

        Newton's steps lower a log mean that is far too high by only 1 each.
        """
        outcome, family = self.outcome, self.outcome.family
        if not family.link.name == family.canonical == "log":
            return eta
        factors = [(codes, np.bincount(codes, outcome.prior * outcome.y)) for codes in self.effects.with_intercepts]
        before = np.where(self.present, outcome.prior * np.exp(eta), 0)
        means = before.copy()
        for codes, totals in factors * (_ROUNDS if len(factors) > 1 else 1):
            means *= np.where(totals > 0, totals / np.bincount(codes, means), 1)[codes]
        balanced = np.where(self.present, eta + np.log(means / before), eta)
        return balanced if np.isfinite(balanced).all() else eta

    def _vanished(self, mu: Floats, ends: Floats | None) -> Booleans:
        if ends is None:
            return np.zeros(len(mu), bool)
        y = self.outcome.y
        return self.present & (ends != 0) & (np.abs(mu - y) < _VANISHED * min(1.0, y[self.present].mean()))

    def _step(self, family: Family, eta: Floats, mu: Floats, last_size: float) -> tuple[Floats, float]:
        """Newton's change in the predictor where it leads uphill, else Fisher's; and how small the last must be."""
        score, expected, observed = family.derivatives(self.outcome.y, eta, mu, self.outcome.prior)
        inner = self.effects.codes[0]
        if observed is not expected:
            is_flat = np.bincount(inner, observed) < _LEAST_CURVATURE * np.bincount(inner, expected)
            observed = np.where(is_flat[inner], expected, observed)
        with suppress(FitError):
            move = self._fitted(observed, score, last_size)
            # Newton's steps can jam at the edge of the range.
            if not np.isnan(family.mean(eta + move) if family.can_leave_range else move).any():
                return move, SETTLED
        with suppress(FitError):
            return self._fitted(expected, score, last_size), _SETTLED_FISHER
        return np.full(len(eta), np.nan), _SETTLED_FISHER

    @np.errstate(all="ignore")
    def solve(self, eta: Floats) -> Solution:
        """`eta` must be a predictor that the model can give. The rows that vanish need not settle."""
        outcome, y, prior = self.outcome, self.outcome.y, self.outcome.prior[None]
        ends, vanished = outcome.family.range_ends(y), np.zeros(len(y), bool)
        spread = np.array([outcome.family.starting_spread if outcome.family.has_spread else 0.0])

        last_size = 1.0

        def step_at(_: Integers, at: Floats) -> NewtonStep:
            nonlocal last_size
            family = outcome.family.with_spread(float(spread[0]))
            mu = family.mean(at[0])
            move, tolerance = self._step(family, at[0], mu, last_size)
            vanished[:] = self._vanished(mu, ends)
            if vanished.any():
                vanished[:] &= self._vanished(family.mean(at[0] + move), ends)
            size = relative_moves(family, move, at[0])[~vanished].max(initial=0, keepdims=True)
            done, last_size = size < tolerance, float(size[0])
            if family.has_spread and size[0] < 1:
                spread[:], settled = next_spread(family, y, at if family.can_leave_range else at + move, prior, spread)
                done &= settled  # θ and the means take turns, so neither has Newton's last step
            return NewtonStep(move[None], done, uphill_test(family, y, at, move[None], prior, size))

        found, converged = ascend(step_at, self._balanced(eta)[None], _STEPS)
        if converged[0]:
            return Solution(found[0], outcome.family.with_spread(float(spread[0])), vanished)
        if outcome.family.can_leave_range:
            raise at_the_edge_error(outcome)
        raise NoEstimateError(f"The fit of {outcome.name} did not converge. The data may be nearly separated.")


def rows_not_separated(effects: Effects, ends: Floats) -> Booleans:
    """The rows that are left when none is idle and the effects alone separate none.

    That depends only on which rows are at which end, so a logistic fit to 0, ½ and 1 finds it for any family.
    """
    left = np.arange(len(ends))
    while len(left := left[~np.logical_or(*effects.take(left).idle_rows(ends[left]))]):
        own, ones, zeros = effects.take(left), np.ones(len(left)), np.zeros(len(left))
        outcome = Outcome((ends[left] + 1) / 2, ones, zeros, family_named("binomial", "logit"), "the effects", zeros)
        found = AbsorbedScoring(Projection(own, ones), np.empty((len(left), 0)), outcome).solve(zeros)
        if not found.vanished.any():
            break
        left = left[~found.vanished]
    return np.isin(np.arange(len(ends)), left)
