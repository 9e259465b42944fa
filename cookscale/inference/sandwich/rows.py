"""Meats without each set that visit rows: for many columns, and for hc2 and hc3, where every leverage changes."""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.sandwich.linearization import FromRows
from cookscale.inference.sandwich.meats import CANCELLED, Batch, FromFourthMoments, Meat
from cookscale.models.core.scores import leverage_scales
from cookscale.numerics.matrices import diagonals, outer_squares
from cookscale.numerics.segments import Sets, sum_by

LEVERAGES_REDONE = 500
_NEGLIGIBLE = 1e-7  # the most that the other rows' leverages may change a standard error by, relatively


class RowByRow(Meat):
    """Every row's score is worked out again for each set."""

    problem: FromRows

    def __init__(self, problem: FromRows, clusters: Integers, leverage_power: float) -> None:
        super().__init__(problem, clusters)
        self._power, self._total = leverage_power, float(problem.columns[:, -1] @ problem.columns[:, -1])

    def at(self, batch: Batch) -> tuple[Floats, Booleans]:
        lines = 1 + batch.directions.shape[1] + bool(self._power) * self.problem.width
        meats, doubts = zip(*map(self._at, batch.parts(len(self.clusters) * lines)), strict=True)
        return np.concatenate(meats), np.concatenate(doubts)

    def _at(self, batch: Batch) -> tuple[Floats, Booleans]:
        rest, n, (count, m, j) = batch.rest, len(self.clusters), batch.rest.loadings.shape
        # Times a row of [U e], these give its residual, its j weights, and numbers whose squares are its leverage.
        vectors = np.zeros((count, 1 + j + bool(self._power) * m, m + 1))
        vectors[:, 0], vectors[:, 1 : 1 + j, :m] = rest.shift, rest.loadings.mT
        if self._power:
            values, axes = np.linalg.eigh(rest.inverse)
            vectors[:, 1 + j :, :m] = axes.mT * np.sqrt(np.maximum(values, 0))[:, :, None]
        lines = (vectors.reshape(-1, m + 1) @ self.problem.columns.T).reshape(count, -1, n)
        lines[batch.sets.owner, :, batch.sets.rows] = 0
        leverage = self._centre(lines, batch.sets)
        residuals, weights, roots = lines[:, 0], lines[:, 1 : 1 + j], lines[:, 1 + j :]
        cancelled = np.einsum("bn,bn->b", residuals, residuals) < CANCELLED**2 * self._total
        if self._power:
            residuals *= leverage_scales(leverage + np.einsum("ban,ban->bn", roots, roots), self._power)
        scores = (weights * residuals[:, None, :]).mT
        if len(self._members) < n:
            scores = sum_by(self.clusters, len(self._members), scores.swapaxes(0, 1)).swapaxes(0, 1)
        return batch.squares(scores), cancelled

    def _centre(self, lines: Floats, sets: Sets) -> Floats | float:
        """Sweep the inner factor out of the rows that stay, in place, and give the leverages (B, n) of its dummies."""
        if (effects := self.problem.effects) is None:
            return 0.0
        roots, count = np.tile(self.problem.root_weights, (len(sets), 1)), int(effects.inner.max()) + 1
        roots[sets.owner, sets.rows] = 0
        weights = sum_by(effects.inner, count, roots.T**2).T
        shares = roots / np.where(weights > 0, weights, 1).take(effects.inner, axis=1)
        sums = sum_by(effects.inner, count, (lines * roots[:, None, :]).T).T
        lines -= shares[:, None, :] * sums.take(effects.inner, axis=2)
        return shares * roots


class LargestLeverages(Meat):
    """For hc2 and hc3 in large data without absorbed effects: only the largest leverages are redone.

    A deletion raises a leverage h by at most h times the variance that it adds. That bounds what holding the
    small ones can do, and a set for which the bound is not negligible is worked out row by row.
    """

    problem: FromRows

    def __init__(self, problem: FromRows, leverage_power: float, exact: bool) -> None:
        """Unless the linearization is `exact`, the small leverages are always held."""
        design = problem.columns[:, :-1]
        super().__init__(problem, np.arange(len(design)))
        leverage = np.einsum("nm,nm->n", design, design)
        largest = np.argsort(-leverage)[:LEVERAGES_REDONE]
        self._place = np.full(len(design), -1)
        self._place[largest], self._lines = np.arange(len(largest)), problem.columns[largest]
        self._power, self._most_held = leverage_power, exact * leverage[self._place < 0].max(initial=0)
        scales = np.where(self._place < 0, leverage_scales(leverage, leverage_power), 0)
        self._held = FromFourthMoments(problem, self.clusters, scales)
        self._row_by_row = RowByRow(problem, self.clusters, leverage_power)

    def at(self, batch: Batch) -> tuple[Floats, Booleans]:
        meats, doubts = self._held.at(batch)
        meats += np.concatenate([self._of_largest(part) for part in batch.parts(self._lines.size)])
        added = diagonals(batch.rest.inverse).sum(axis=1) - self.problem.width + batch.rest.lost
        rise = self._most_held * added
        if len(index := np.flatnonzero(self._power * rise > _NEGLIGIBLE * (1 - self._most_held - rise))):
            meats[index], doubts[index] = self._row_by_row.at(batch.take(index))
        return meats, doubts

    def _of_largest(self, batch: Batch) -> Floats:
        design, rest, place = self._lines[:, :-1], batch.rest, self._place[batch.sets.rows]
        leverage = rest.inverse.reshape(len(batch.sets), -1) @ outer_squares(design).T
        residuals = rest.shift @ self._lines.T * leverage_scales(leverage, self._power)
        residuals[batch.sets.owner[place >= 0], place[place >= 0]] = 0
        return batch.squares(design @ rest.loadings * residuals[:, :, None])
