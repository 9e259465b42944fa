"""Exact deletion in a generalized linear model with many coefficients, without a new information matrix for each set.

This is the chord method: every step uses the other rows' information at the full fit, so it costs n p and not n p².
A solution counts only where the steps shrink quickly to nothing.
"""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.families import Family
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_ACCURACY = 1e-6  # the last step over the change; the error that it leaves is smaller
_NO_STEP = 1e-12  # in standard errors
_SETTLED = 1e-7  # in the linear predictor, where a separated row would go on moving although it has no weight
_SHRINKAGE = 0.5  # of each step against the one before
_MOST_STEPS = 12


class Chord:
    """`design` is in standard coordinates, and `prior` is over the dispersion."""

    def __init__(self, design: Floats, y: Floats, eta: Floats, prior: Floats, family: Family) -> None:
        self.y, self.eta, self.prior, self.family = y, eta, prior, family
        self.score, _, self.observed = family.derivatives(y, eta, family.mean(eta), prior)
        # In these coordinates the observed information is the identity.
        self.root = inverse_root(((design.T * self.observed) @ design)[None])[0]
        self.design = design @ self.root.T
        self.total_score = self.score @ self.design
        self.longest = np.linalg.norm(self.design, axis=1).max()

    def solve(self, sets: Sets, workers: Workers) -> tuple[Floats, Booleans]:
        """The moves (S, p) of the estimate, and whether each has settled. Sets of over p rows are not tried."""
        n, p = self.design.shape
        moves, settled = np.zeros((len(sets), p)), np.zeros(len(sets), bool)
        batches = [
            (index[part], sets.rows[entries[part]])
            for index, entries in sets.by_size
            if entries.shape[1] <= p
            for part in slices(len(index), n + entries.shape[1] * p)
        ]
        answers = workers.map(lambda batch: self._iterate(batch[1]), batches, "Refitting")
        for (index, _), answer in zip(batches, answers, strict=True):
            moves[index], settled[index] = answer
        return moves @ self.root, settled

    @np.errstate(all="ignore")
    def _iterate(self, rows: Integers) -> tuple[Floats, Booleans]:
        """For sets (B, m) of one size."""
        # Woodbury's identity: the inverse of the information without a set is I + gain' gain.
        own = self.design[rows] * np.sqrt(self.observed[rows])[:, :, None]
        gain = inverse_root(np.eye(rows.shape[1]) - own @ own.mT) @ own

        def step_for(score: Floats, chosen: Integers) -> Floats:
            return score + (gain[chosen].mT @ (gain[chosen] @ score[:, :, None]))[:, :, 0]

        active, settled = np.arange(len(rows)), np.zeros(len(rows), bool)
        moves = step_for(self.total_score - np.einsum("bm,bmp->bp", self.score[rows], self.design[rows]), active)
        previous = np.linalg.norm(moves, axis=1)
        for _ in range(_MOST_STEPS):
            step = step_for(self._score_without(rows[active], moves[active]), active)
            moves[active] += step
            size = np.linalg.norm(step, axis=1)
            shrinking = size <= _SHRINKAGE * previous + _NO_STEP
            small = size <= _ACCURACY * np.linalg.norm(moves[active], axis=1) + _NO_STEP
            settled[active] = shrinking & small & (size * self.longest <= _SETTLED)
            going = shrinking & ~settled[active]
            active, previous = active[going], size[going]
            if not len(active):
                break
        return moves, settled

    def _score_without(self, rows: Integers, moves: Floats) -> Floats:
        scores = moves @ self.design.T
        # A few lines at a time stay in the processor's cache.
        for part in slices(len(rows), 50 * len(self.y)):
            eta = self.eta + scores[part]
            scores[part] = self.family.derivatives(self.y, eta, self.family.mean(eta), self.prior).score
        np.put_along_axis(scores, rows, 0, axis=1)
        return scores @ self.design
