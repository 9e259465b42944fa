"""Quantities that are averages over the data, and so are taken over the rows that remain after a deletion."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.formula.design import MarginalEffect, MarginalEffects, SomeColumns
from cookscale.inference.estimands import Estimand, Judging
from cookscale.models.core.capabilities import HasOwnMean
from cookscale.models.core.parameters import Parameters
from cookscale.models.families.links import Link

_STEP = 1e-4  # of a column's standard deviation

_Total = tuple[Floats, Floats]  # a weighted sum over rows for each response (r,), and its gradient (P,)


@dataclass(frozen=True)
class OverLevelsLeft(Estimand):
    """Comparisons that are averaged equally over the levels which have rows, as over the sites of a trial."""

    names: tuple[str, ...]
    weights_among: Callable[[Integers], Floats]  # (P, j) for some rows; NaN for one that they do not define
    judging: Judging

    def at(self, parameters: Floats, rows: Integers) -> tuple[Floats, Floats]:
        weights = self.weights_among(rows)
        return weights.T @ parameters, np.nan_to_num(weights)

    def in_limit(self, parameters: Floats, rows: Integers, separated: Integers) -> tuple[Floats, Floats]:
        """A level whose rows are separated still counts, and leaves the average without an estimate."""
        return self.at(parameters, np.union1d(rows, separated))


class MeanResponse(ABC):
    """Of rows whose last column is the offset."""

    @abstractmethod
    def total(self, parameters: Floats, rows: Floats, weights: Floats) -> _Total: ...

    @abstractmethod
    def total_slope(self, parameters: Floats, rows: Floats, moves: Floats, weights: Floats) -> _Total:
        """Of the derivative, as each row's columns move at the rates `moves`."""


@dataclass(frozen=True)
class ThroughLink(MeanResponse):
    """Several responses have the identity link, and so share one gradient."""

    link: Link
    layout: Parameters

    def total(self, parameters: Floats, rows: Floats, weights: Floats) -> _Total:
        predictor = self._predictor(parameters, rows)
        mean = self.link.mean(predictor)
        return weights @ mean, self._gradient((weights * self.link.slope(predictor, mean)[:, 0]) @ rows)

    def total_slope(self, parameters: Floats, rows: Floats, moves: Floats, weights: Floats) -> _Total:
        predictor, rate = self._predictor(parameters, rows), self._predictor(parameters, moves)
        mean = self.link.mean(predictor)
        slope, bend = weights[:, None] * self.link.slope(predictor, mean), self.link.bend(predictor, mean)
        return (slope * rate).sum(axis=0), self._gradient(slope[:, 0] @ moves + (slope * bend * rate)[:, 0] @ rows)

    def _predictor(self, parameters: Floats, rows: Floats) -> Floats:
        places = [self.layout.columns.index(column) for column in range(rows.shape[1] - 1)]
        return rows[:, :-1] @ parameters[places] + rows[:, -1:]

    def _gradient(self, by_column: Floats) -> Floats:
        return self.layout.weights_of(by_column[:, None])[:, 0]


@dataclass(frozen=True)
class OwnMean(MeanResponse):
    model: HasOwnMean

    def total(self, parameters: Floats, rows: Floats, weights: Floats) -> _Total:
        mean, gradient = self.model.mean_at(parameters[:, 0], rows[:, :-1], rows[:, -1])
        return np.array([weights @ mean]), weights @ gradient

    def total_slope(self, parameters: Floats, rows: Floats, moves: Floats, weights: Floats) -> _Total:
        spreads = rows.std(axis=0)
        speed = (np.abs(moves) / np.where(spreads > 0, spreads, 1)).max(axis=1)
        step = _STEP / np.where(speed > 0, speed, 1)
        ahead, behind = (
            self.total(parameters, rows + side * step[:, None] * moves, weights / (2 * step)) for side in (1, -1)
        )
        return ahead[0] - behind[0], ahead[1] - behind[1]


@dataclass(frozen=True)
class AverageEffects(Estimand):
    """Average marginal effects: the mean over the rows of a slope, or of a difference between two levels."""

    names: tuple[str, ...]
    effects: MarginalEffects
    mean: MeanResponse
    places: Integers  # of the model's rows among those of `effects`; any others were separated

    def at(self, parameters: Floats, rows: Integers) -> tuple[Floats, Floats]:
        return self.in_limit(parameters, rows, rows[:0])

    @np.errstate(all="ignore")
    def in_limit(self, parameters: Floats, rows: Integers, separated: Integers) -> tuple[Floats, Floats]:
        """Nothing finite moves the mean of a separated row, so it counts with an effect of zero."""
        deleted = np.delete(self.places, np.concatenate([rows, separated]))
        rows = self.places[rows]
        weights = self.effects.weights[rows] / np.delete(self.effects.weights, deleted).sum()
        observed = self.effects.matrix[rows]

        def at_level(columns: SomeColumns) -> _Total:
            return self.mean.total(parameters, columns.put_in(observed.copy(), rows), weights)

        def total(effect: MarginalEffect) -> _Total:
            if effect.first is None:
                moves = effect.columns.put_in(np.zeros_like(observed), rows)
                return self.mean.total_slope(parameters, observed, moves, weights)
            (value, gradient), (first_value, first_gradient) = at_level(effect.columns), firsts[effect.variable]
            return value - first_value, gradient - first_gradient

        levels = {effect.variable: effect.first for effect in self.effects.each if effect.first}
        firsts = {variable: at_level(columns) for variable, columns in levels.items()}
        values, gradients = zip(*map(total, self.effects.each), strict=True)
        return np.array(values), np.nan_to_num(np.column_stack(gradients))
