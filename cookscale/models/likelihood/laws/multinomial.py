"""Unordered categories: each predictor is the log of a category's chance over that of the first."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.core.kinds import Kind
from cookscale.models.likelihood.laws.base import ResponseLaw, Start, drawn_categories
from cookscale.numerics import jets
from cookscale.numerics.jets import Jet


@dataclass(frozen=True, eq=False)
class Multinomial(ResponseLaw):
    levels: tuple[str, ...]

    is_discrete = is_categorical = True

    @property
    def kind(self) -> Kind:
        return Kind.MULTINOMIAL

    @property
    def categories(self) -> tuple[str, ...]:
        return self.levels

    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        largest = np.maximum(np.max([eta.value for eta in variables], axis=0), 0)
        powers = [jets.exp(eta - largest) for eta in variables]
        own = [eta * (y == k).astype(float) for k, eta in enumerate(variables, 1)]
        return sum(own[1:], own[0] - largest) - jets.log(sum(powers[1:], powers[0] + np.exp(-largest)))

    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats:
        logs = np.array([np.zeros(len(eta[0])), *eta])
        totals = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
        return drawn_categories(rng, totals[:-1] / totals[-1])

    def outcomes(self, eta: list[Floats], shapes: Floats) -> Iterator[tuple[Floats, float]]:
        return ((np.full(len(eta[0]), float(category)), 1.0) for category in range(len(self.levels)))

    def _counts(self, y: Floats, weights: Floats | None = None) -> Floats:
        return np.bincount(y.astype(np.intp), weights, len(self.levels))

    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        logs = np.log(self._counts(y, weights / weights.mean()) + 0.5)
        return [Start(list(logs[1:] - logs[0]), np.zeros(0))]

    def has_vanished(self, y: Floats, predictors: Booleans) -> bool:
        empty = self._counts(y) == 0
        return bool(empty[0] or empty[1:][predictors].all())

    def why_infinite(self, names: list[str]) -> str:
        return (
            "The data are separated: some category never occurs at a level, or beyond some value, of a term. "
            "Merge levels or categories, or leave out the term."
        )
