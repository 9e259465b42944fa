"""Exact deletion in a large generalized linear model, without a pass over the data for each set.

The total score is a cubic in the change, up to a remainder that can be bounded. Each set's own score is
taken from it exactly. A solution counts only where the bound shows that the remainder cannot matter.
"""

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.families import Family
from cookscale.numerics.matrices import inverse_root, outer_squares
from cookscale.numerics.segments import Sets, slices

_REACH = 0.5  # in the linear predictor: the range over which the remainder is bounded
_ACCURACY = 1e-6  # bound on the error, relative to the change
_WIDTH = 0.01


class ScoreExpansion:
    """`design` is in standard coordinates, and `prior` is over the dispersion."""

    def __init__(self, design: Floats, y: Floats, eta: Floats, prior: Floats, family: Family) -> None:
        self.design, self.y, self.eta, self.prior, self.family = design, y, eta, prior, family
        p = design.shape[1]
        far_down, down, here, up, far_up = (self._information(k * _WIDTH) for k in range(-2, 3))
        second = -(8 * (up - down) - (far_up - far_down)) / (12 * _WIDTH)
        third = -(up - 2 * here + down) / _WIDTH**2
        self.score = family.derivatives(y, eta, family.mean(eta), prior).score @ design
        self.linear = (design.T * here) @ design
        self.quadratic, self.cubic = np.zeros((p * p, p)), np.zeros((p * p, p * p))
        for part in slices(len(design), p * p):
            pairs = outer_squares(design[part])
            self.quadratic += pairs.T @ (design[part] * second[part, None]) / 2
            self.cubic += pairs.T @ (pairs * third[part, None]) / 6
        # Third differences of the information, across the reach and with a margin for what lies between.
        grid = np.linspace(-1.5 * _REACH, 1.5 * _REACH, 7)
        fourth = 1.5 * np.abs(np.diff([self._information(t) for t in grid], 3, axis=0)).max(axis=0) / (_REACH / 2) ** 3
        lengths = np.linalg.norm(design, axis=1)
        self.longest = lengths.max()
        # Σ c |x'δ|⁴ ‖x‖ is at most δ' (Σ c ‖x‖³ x x') δ ‖δ‖².
        self.remainder = (design.T * (fourth * lengths**3 / 24)) @ design

    def _information(self, shift: float) -> Floats:
        eta = self.eta + shift
        return self.family.derivatives(self.y, eta, self.family.mean(eta), self.prior).observed

    @np.errstate(all="ignore")
    def solve(self, sets: Sets, start: Floats) -> tuple[Floats, Booleans]:
        """The moves (S, p) of the estimate from `start`, and whether each is shown to be exact."""
        moves, shown = start.copy(), np.zeros(len(sets), bool)
        p = start.shape[1]
        for index, chunk in sets.chunks(2 * p, 3 * p * p):
            rows, move = chunk.rows, start[index]
            design = self.design[rows]
            root = None
            for _ in range(12):
                eta = self.eta[rows] + np.einsum("ep,ep->e", design, move[chunk.owner])
                own = self.family.derivatives(self.y[rows], eta, self.family.mean(eta), self.prior[rows])
                if root is None:
                    root = inverse_root(self.linear - chunk.crossproducts(design * own.observed[:, None], design))
                pairs = outer_squares(move)
                score = self.score - move @ self.linear + pairs @ self.quadratic
                score += np.einsum("sij,sj->si", (pairs @ self.cubic).reshape(-1, p, p), move)
                score -= chunk.sum(design * own.score[:, None])
                step = np.einsum("sji,sj->si", root, np.einsum("sij,sj->si", root, score))
                move = move + step
                length, residue = np.linalg.norm(move, axis=1), np.linalg.norm(step, axis=1)
                if not (residue > 0.01 * _ACCURACY * length + 1e-14).any():
                    break
            assert root is not None
            amplification = 1 + np.linalg.norm(root.mT @ root - np.eye(p), axis=(1, 2))
            bound = residue + amplification * ((move @ self.remainder) * move).sum(axis=1) * length**2
            inside = length * self.longest <= _REACH
            shown[index] = inside & (bound <= _ACCURACY * length + 1e-13)
            moves[index[inside]] = move[inside]
        return moves, shown
