"""Newton's steps for generalized linear models, many weightings at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.families import Family
from cookscale.models.families.outcome import Outcome
from cookscale.numerics.matrices import diagonals, inverse_root, outer_squares, solve_positive
from cookscale.numerics.newton import NewtonStep, ascend
from cookscale.numerics.segments import BATCH_FLOATS

SETTLED = 1e-7  # in the linear predictor; the step that follows squares it
_SAFE_STEP = 0.05
_STEPS = 100
_STEPS_BESIDE_FAR_ROWS = 300  # a far row's predictor gains about 1 in each, until its weight is nothing
_SATURATED = 100.0  # a predictor past this has no weight left, and moves are judged relative to it


@dataclass(frozen=True)
class Solutions:
    coefficients: Floats  # (B, p)
    spread: Floats  # (B,), for the negative binomial
    converged: Booleans
    fading: Booleans  # the information has all but vanished in some direction, as under separation
    at_the_edge: Booleans  # a mean has run to the end of its range; this does not count as converged


def relative_moves(family: Family, move: Floats, eta: Floats) -> Floats:
    """Under a power link each predictor is judged by its own size, as far as rounding allows."""
    if family.link.unit_free:
        return np.abs(move)
    sizes = np.abs(eta)
    return np.abs(move) / np.maximum(sizes, 1e-6 * sizes.max(axis=-1, keepdims=True))


def uphill_test(
    family: Family, y: Floats, eta: Floats, move: Floats, prior: Floats, size: Floats
) -> Callable[[Floats], Booleans] | None:
    """`NewtonStep.is_uphill` for moves (B, n) of the predictors, whose largest `relative_moves` are `size` (B,)."""
    if not (family.can_leave_range or (size > _SAFE_STEP).any()):
        return None

    def kernel(at: Floats) -> Floats:
        return np.where(prior > 0, prior * family.kernel_at(y, at), 0).sum(axis=1)

    before = kernel(eta)
    return lambda lengths: kernel(eta + lengths[:, None] * move) >= before - 1e-11 * np.abs(before)


def next_spread(family: Family, y: Floats, eta: Floats, prior: Floats, spread: Floats) -> tuple[Floats, Booleans]:
    """The negative binomial's θ^-½ (B,) after a Newton step at fixed means, and whether it has settled."""

    def total(at: Floats) -> Floats:
        return family.with_spread(at[:, None]).log_likelihood(y, eta, prior).sum(axis=1)

    width = 1e-3 * np.maximum(spread, 0.1 / np.sqrt(1 + y.mean()))
    below, here, above = total(spread - width), total(spread), total(spread + width)
    slope, bend = (above - below) / (2 * width), (above - 2 * here + below) / width**2
    reach = 500 * width
    step = np.where(bend < 0, np.clip(-slope / bend, -reach, reach), np.where(slope < 0, -reach, reach))
    # Counts that vary exactly as Poisson ones do leave the likelihood level near zero.
    level = (np.abs(above - here) + np.abs(below - here) < 1e-13 * np.abs(here)) & (spread < reach)
    moved = np.where(level, 0, np.abs(spread + step))
    return moved, np.abs(np.where(level, spread, step)) < SETTLED * np.maximum(moved, 0.1)


def at_the_edge_error(outcome: Outcome) -> NoEstimateError:
    return NoEstimateError(
        f"The fit did not converge: the best means for {outcome.name} seem to lie at the edge of what the "
        f"{outcome.family.link.name} link allows. Try another --link.",
        Failure.AT_THE_EDGE,
    )


class Scoring:
    def __init__(self, design: Floats, y: Floats, offset: Floats, family: Family, has_far_rows: bool = False) -> None:
        self._has_far_rows = has_far_rows
        self.design, self.y, self.offset, self.family = design, y, offset, family
        n, p = design.shape
        small = n * p * p <= 4 * BATCH_FLOATS
        self._pairs = outer_squares(design) if small else None

    def information(self, weights: Floats) -> Floats:
        """X' diag(w) X for each line of `weights` (B, n)."""
        p = self.design.shape[1]
        if self._pairs is not None:
            return (weights @ self._pairs).reshape(-1, p, p)
        return np.array([(self.design.T * line) @ self.design for line in weights]).reshape(-1, p, p)

    @np.errstate(all="ignore")
    def solve(self, prior: Floats, start: Floats, spread: Floats, unknown: Floats | None = None) -> Solutions:
        """`prior` is (B, n), zero for a deleted row; `unknown` (B, p, p) projects on what cannot be estimated."""
        spread, fading = spread.copy(), np.zeros(len(start), bool)

        def step_at(going: Integers, coefficients: Floats) -> NewtonStep:
            weights, family = prior[going], self.family.with_spread(spread[going, None])
            eta = self.offset + coefficients @ self.design.T
            mu = family.mean(eta)
            if np.isnan(mu).any():  # a deleted row may leave the range
                eta = np.where(weights > 0, eta, family.link.predictor(family.start(self.y, np.ones(1))))
                mu = family.mean(eta)
            score, expected, observed = family.derivatives(self.y, eta, mu, weights)
            gradient = score @ self.design
            padding = 0 if unknown is None else unknown[going]
            curvature = self.information(observed) + padding
            step = solve_positive(curvature, gradient)
            flat = np.isnan(step).any(axis=1)
            if family.can_leave_range:  # Newton's steps can jam at the edge, which Fisher's steps skirt
                flat |= (np.isnan(family.mean(eta + step @ self.design.T)) & (weights > 0)).any(axis=1)
            if flat.any():
                curvature[flat] = (self.information(expected) + padding)[flat]
                step[flat] = solve_positive(curvature[flat], gradient[flat])
            move = step @ self.design.T
            relative = relative_moves(family, move, eta)
            if self._has_far_rows and family.link.unit_free:
                relative /= np.maximum(np.abs(eta) / _SATURATED, 1)
            size = (relative * (weights > 0)).max(axis=1)
            done = size < SETTLED
            if family.has_spread:
                moved, settled = next_spread(family, self.y, eta, weights, spread[going])
                spread[going], done = np.where(size < 1, moved, spread[going]), done & settled
            if done.any():
                smallest = 1 / diagonals(inverse_root(curvature[done])).max(axis=1) ** 2
                fading[going[done]] = ~(smallest > 1e-9 * diagonals(curvature[done]).max(axis=1))
            step[~np.isfinite(size)] = np.nan
            return NewtonStep(step, done, uphill_test(family, self.y, eta, move, weights, size))

        coefficients, converged = ascend(step_at, start, _STEPS_BESIDE_FAR_ROWS if self._has_far_rows else _STEPS)
        at_the_edge = self._at_the_edge(coefficients, prior, converged)
        return Solutions(coefficients, spread, converged & ~at_the_edge, fading, at_the_edge)

    def _at_the_edge(self, coefficients: Floats, prior: Floats, converged: Booleans) -> Booleans:
        """Whether a slight change of the predictors would put a mean out of range."""
        family = self.family
        if not family.can_leave_range:
            return np.zeros(len(prior), bool)
        eta = self.offset + coefficients @ self.design.T
        nudge = 1e-6 * np.abs(eta * (prior > 0)).max(axis=1, keepdims=True)
        near = np.isnan(family.mean(eta - nudge) + family.mean(eta + nudge)) & (prior > 0)
        # Means of very different sizes come as near, so a settled fit must also match a response at the edge.
        matched = np.isin(self.y, (family.lowest, family.highest)) & ~(np.abs(family.mean(eta) - self.y) > 1e-4)
        return (near & (matched | ~converged[:, None])).any(axis=1)
