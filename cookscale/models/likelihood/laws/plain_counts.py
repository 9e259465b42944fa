"""What the laws of counts share, and the negative binomial by itself, as glmmTMB fits it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.kinds import Failure, Kind, NoEstimateError
from cookscale.models.core.summary import VarianceParameter
from cookscale.models.likelihood.laws.base import ResponseLaw, Start
from cookscale.models.likelihood.laws.counts import log_of_count, log_of_zero
from cookscale.numerics import jets
from cookscale.numerics.jets import Jet

_CELLS = 24  # of positive counts in the quadrature
LARGEST_MEAN = 1e15


@dataclass(frozen=True, eq=False)
class CountLaw(ResponseLaw):
    """The negative binomial's shape s has 1/θ = sinh² s: the Poisson is its zero, and a small θ is on a log scale."""

    is_discrete = has_even_shape = True

    @property
    def shape_names(self) -> tuple[str, ...]:
        return () if self.family == "poisson" else ("overdispersion(counts)",)

    def report(self, shapes: Floats) -> tuple[VarianceParameter, ...]:
        return tuple(VarianceParameter("theta", "theta", float(np.sinh(s) ** -2)) for s in shapes if s)

    def for_rows(self, y: Floats, weights: Floats) -> Self:
        if not y.any():
            raise NoEstimateError("Every count is 0, so there is nothing to fit.", Failure.TOO_LITTLE)
        return self

    def _alpha(self, variables: list[Jet]) -> Jet | None:
        if not self.shape_names:
            return None
        s = variables[-1].value
        return variables[-1].through(lambda k: (np.sinh(s) ** 2, np.sinh(2 * s), 2 * np.cosh(2 * s))[k])

    def outcomes(self, eta: list[Floats], shapes: Floats) -> Iterator[tuple[Floats, Floats | float]]:
        """Zero, and the middles of cells that widen with the count."""
        mu, alpha = np.minimum(np.exp(eta[0]), LARGEST_MEAN), (np.sinh(shapes) ** 2).sum()
        sd = np.sqrt(mu + alpha * mu**2)
        lowest = np.maximum(np.floor(mu - 5 * sd), 1)
        span = np.maximum(mu + 6 * sd + 6 * alpha * mu - lowest - _CELLS / 2, 0)
        yield np.zeros(len(mu)), 1.0
        for cell in range(_CELLS):
            start, stop = (lowest + k + np.rint(span * (k / _CELLS) ** 2) for k in (cell, cell + 1))
            yield np.rint((start + stop - 1) / 2), stop - start


@dataclass(frozen=True, eq=False)
class PlainCounts(CountLaw):
    """The model of glm.nb and glmer.nb, but with the observed curvature where they have the expected."""

    is_mixed: bool

    @property
    def kind(self) -> Kind:
        return Kind.GENERALIZED_MIXED if self.is_mixed else Kind.GENERALIZED

    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        alpha = self._alpha(variables)
        return log_of_count(y, variables[0], log_of_zero(self.mean(variables), alpha), alpha)

    def mean(self, variables: list[Jet]) -> Jet:
        return jets.exp(variables[0])

    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats:
        mu, alpha = np.minimum(np.exp(eta[0]), LARGEST_MEAN), max((np.sinh(shapes) ** 2).sum(), 1e-12)
        return rng.poisson(np.minimum(rng.gamma(1 / alpha, alpha * mu), LARGEST_MEAN)).astype(float)

    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        return [Start([np.log((y + np.average(y, weights=weights)) / 2)], np.full(len(self.shape_names), 0.6))]

    def why_infinite(self, names: list[str]) -> str:
        return "The data are separated: every count of some level is 0. Merge it, or leave out the term."
