"""Ordered categories: link(P(Y ≤ j)) = θⱼ − η (McCullagh 1980)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.kinds import Failure, Kind, NoEstimateError
from cookscale.models.families.links import LINKS
from cookscale.models.likelihood.laws.base import ResponseLaw, Start, drawn_categories
from cookscale.models.likelihood.laws.links import distribution
from cookscale.numerics import jets
from cookscale.numerics.jets import Jet


@dataclass(frozen=True, eq=False)
class Ordinal(ResponseLaw):
    """Its shapes are the thresholds between the categories that are `present`."""

    levels: tuple[str, ...]
    present: Integers

    is_discrete = is_categorical = has_thresholds = True

    @property
    def kind(self) -> Kind:
        return Kind.ORDINAL

    @property
    def shape_names(self) -> tuple[str, ...]:
        return tuple(f"{lower}|{upper}" for lower, upper in pairwise(self.levels))

    def for_rows(self, y: Floats, weights: Floats) -> Self:
        if len(present := np.unique(y).astype(np.intp)) < 2:
            raise NoEstimateError("All the rows are in one category, so there is nothing to fit.", Failure.TOO_LITTLE)
        return replace(self, present=present)

    def shape_map(self) -> tuple[Floats, Floats]:
        """The two thresholds beside an empty category fall together, and one beside an empty end is infinite."""
        count = len(self.levels) - 1
        stands_for = np.searchsorted(self.present, np.arange(count), side="right") - 1
        mapping = (stands_for[:, None] == np.arange(len(self.present) - 1)).astype(float)
        moves = np.eye(count) - np.eye(count, k=1) * mapping.any(axis=1)
        return mapping, np.delete(moves, self.present[:-1], axis=1)

    def shapes_used(self, y: Floats) -> list[Integers | int]:
        """The thresholds above and below each row. An end has only one, and takes it twice."""
        rank = np.searchsorted(self.present, y)
        return [np.minimum(rank, len(self.present) - 2), np.maximum(rank - 1, 0)]

    @property
    def categories(self) -> tuple[str, ...]:
        return self.levels

    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        eta, above, below = variables
        is_first, is_last, lower = y == self.present[0], y == self.present[-1], below - eta
        upper_tail = is_last | (lower.value > 0) & ~is_first
        top = distribution(self.link, above - eta, upper_tail, is_last)
        return jets.log(top - distribution(self.link, lower, upper_tail, is_first))

    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats:
        ranks = drawn_categories(rng, LINKS[self.link].mean(shapes[:, None] - eta[0]))
        return self.present[ranks.astype(np.intp)].astype(float)

    def outcomes(self, eta: list[Floats], shapes: Floats) -> Iterator[tuple[Floats, float]]:
        return ((np.full(len(eta[0]), float(category)), 1.0) for category in self.present)

    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        shares = np.cumsum(np.bincount(np.searchsorted(self.present, y), weights))[:-1] / weights.sum()
        return [Start([0.0], LINKS[self.link].predictor(shares))]

    def why_infinite(self, names: list[str]) -> str:
        return (
            "The data are separated: the categories of some rows do not overlap those of the others. "
            "Merge levels or categories, or leave out the term."
        )
