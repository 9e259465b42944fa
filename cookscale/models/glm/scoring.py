"""Newton's method with step-halving for generalized linear models, many weightings at once."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.families import Family
from cookscale.numerics.matrices import diagonals, inverse_root, outer_squares, solve_positive
from cookscale.numerics.segments import BATCH_FLOATS

_SETTLED = 1e-7  # in the linear predictor; the step that follows squares it
_SAFE_STEP = 0.05
_ITERATIONS = 100
_ITERATIONS_BESIDE_FAR_ROWS = 300  # a far row's predictor gains about 1 in each, until its weight is nothing
_SATURATED = 100.0  # a predictor past this has no weight left, and moves are judged relative to it


@dataclass(frozen=True)
class Solutions:
    coefficients: Floats  # (B, p)
    spread: Floats  # (B,), for the negative binomial
    converged: Booleans
    fading: Booleans  # the information has all but vanished in some direction, as under separation
    at_the_edge: Booleans  # a mean has run to the end of its range; this does not count as converged


def _own_sizes(eta: Floats) -> Floats:
    """Under a power link each predictor is judged by its own size, as far as rounding allows."""
    sizes = np.abs(eta)
    return np.maximum(sizes, 1e-6 * sizes.max(axis=1, keepdims=True))


class Scoring:
    def __init__(self, design: Floats, y: Floats, offset: Floats, family: Family, has_far_rows: bool = False) -> None:
        self._iterations = _ITERATIONS_BESIDE_FAR_ROWS if has_far_rows else _ITERATIONS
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

    def _relative(self, move: Floats, eta: Floats) -> Floats:
        if not self.family.link.unit_free:
            return move / _own_sizes(eta)
        return move / np.maximum(np.abs(eta) / _SATURATED, 1) if self._has_far_rows else move

    def _kernel(self, family: Family, eta: Floats, prior: Floats) -> Floats:
        return np.where(prior > 0, prior * family.kernel_at(self.y, eta), 0).sum(axis=1)

    def _shorten(self, family: Family, eta: Floats, move: Floats, prior: Floats) -> Floats:
        """For each line, the first of 1, ½, ¼… that does not lower the likelihood."""
        before = self._kernel(family, eta, prior)
        length = np.ones(len(eta))
        for _ in range(40):
            worse = ~(self._kernel(family, eta + length[:, None] * move, prior) >= before - 1e-11 * np.abs(before))
            if not worse.any():
                break
            length[worse] /= 2
        return np.where(worse, 0, length)

    def _spread_step(self, spread: Floats, eta: Floats, prior: Floats) -> Floats:
        """A Newton step for the negative binomial's θ^-½ at fixed means."""

        def total(at: Floats) -> Floats:
            return self.family.with_spread(at[:, None]).log_likelihood(self.y, eta, prior).sum(axis=1)

        width = 1e-3 * np.maximum(spread, 0.1 / np.sqrt(1 + self.y.mean()))
        below, here, above = total(spread - width), total(spread), total(spread + width)
        slope, bend = (above - below) / (2 * width), (above - 2 * here + below) / width**2
        reach = 500 * width
        step = np.where(bend < 0, np.clip(-slope / bend, -reach, reach), np.where(slope < 0, -reach, reach))
        # Counts that vary exactly as Poisson ones do leave the likelihood level near zero.
        level = (np.abs(above - here) + np.abs(below - here) < 1e-13 * np.abs(here)) & (spread < reach)
        return np.where(level, -spread, step)

    @np.errstate(all="ignore")
    def solve(self, prior: Floats, start: Floats, spread: Floats, unknown: Floats | None = None) -> Solutions:
        """`prior` is (B, n), zero for a deleted row; `unknown` (B, p, p) projects on what cannot be estimated."""
        count, p = start.shape
        coefficients, spread = start.copy(), spread.copy()
        converged, fading = np.zeros(count, bool), np.zeros(count, bool)
        active = np.arange(count)
        for _ in range(self._iterations):
            weights = prior[active]
            family = self.family.with_spread(spread[active, None])
            eta = self.offset + coefficients[active] @ self.design.T
            mu = family.mean(eta)
            if np.isnan(mu).any():  # a deleted row may leave the range
                eta = np.where(weights > 0, eta, family.link.predictor(family.start(self.y, np.ones(1))))
                mu = family.mean(eta)
            score, expected, observed = family.derivatives(self.y, eta, mu, weights)
            gradient = score @ self.design
            padding = 0 if unknown is None else unknown[active]
            curvature = self.information(observed) + padding
            step = solve_positive(curvature, gradient)
            flat = np.isnan(step).any(axis=1)
            if family.can_leave_range:  # Newton's steps can jam at the edge, which Fisher's steps skirt
                flat |= (np.isnan(family.mean(eta + step @ self.design.T)) & (weights > 0)).any(axis=1)
            if flat.any():
                curvature[flat] = (self.information(expected) + padding)[flat]
                step[flat] = solve_positive(curvature[flat], gradient[flat])
            move = step @ self.design.T
            size = np.abs(self._relative(move, eta) * (weights > 0)).max(axis=1)
            careful = family.can_leave_range or (size > _SAFE_STEP).any()
            length = self._shorten(family, eta, move, weights) if careful else np.ones(len(active))
            broken = ~np.isfinite(size) | (length == 0)
            coefficients[active] += np.where(broken[:, None], 0, length[:, None] * step)
            done = size < _SETTLED
            if self.family.has_spread:
                shift = np.where(size < 1, self._spread_step(spread[active], eta, weights), 0)
                spread[active] = np.abs(spread[active] + shift)
                done &= np.abs(shift) < _SETTLED * np.maximum(spread[active], 0.1)
            if done.any():
                smallest = 1 / diagonals(inverse_root(curvature[done])).max(axis=1) ** 2
                fading[active[done]] = ~(smallest > 1e-9 * diagonals(curvature[done]).max(axis=1))
            converged[active[done]] = True
            active = active[~(done | broken)]
            if not len(active):
                break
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
