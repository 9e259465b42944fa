"""Shares between 0 and 1, with the mean μ and the precision φ (Ferrari and Cribari-Neto 2004)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.kinds import Kind
from cookscale.models.core.summary import VarianceParameter
from cookscale.models.families.links import LINKS
from cookscale.models.likelihood.laws.base import ResponseLaw, Start
from cookscale.models.likelihood.laws.links import distribution
from cookscale.numerics import jets, special
from cookscale.numerics.jets import Jet

_NODES = np.linspace(-6, 6, 19)  # standard deviations of the logit
_INSIDE = 1e-300, 1 - 2.0**-53


@dataclass(frozen=True, eq=False)
class Beta(ResponseLaw):
    @property
    def kind(self) -> Kind:
        return Kind.BETA

    @property
    def shape_names(self) -> tuple[str, ...]:
        return ("log(precision)",)

    def report(self, shapes: Floats) -> tuple[VarianceParameter, ...]:
        return (VarianceParameter("precision", "precision", float(np.exp(shapes[0]))),)

    def mean(self, variables: list[Jet]) -> Jet:
        return distribution(self.link, variables[0])

    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        precision = jets.exp(variables[1])
        a, b = self.mean(variables) * precision, distribution(self.link, variables[0], upper=True) * -precision
        normalizer = jets.log_gamma(precision) - jets.log_gamma(a) - jets.log_gamma(b)
        return normalizer + (a - 1.0) * np.log(y) + (b - 1.0) * np.log1p(-y)

    def _exponents(self, eta: list[Floats], shapes: Floats) -> tuple[Floats, Floats]:
        mu = LINKS[self.link].mean(eta[0])
        return mu * np.exp(shapes[0]), (1 - mu) * np.exp(shapes[0])

    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats:
        return rng.beta(*self._exponents(eta, shapes)).clip(*_INSIDE)

    def outcomes(self, eta: list[Floats], shapes: Floats) -> Iterator[tuple[Floats, Floats]]:
        a, b = self._exponents(eta, shapes)
        centre, sd = special.digamma(a) - special.digamma(b), np.sqrt(special.zeta(2, a) + special.zeta(2, b))
        for node in _NODES:
            y = special.expit(centre + sd * node).clip(*_INSIDE)
            yield y, y * (1 - y)

    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        precision = y.mean() * (1 - y.mean()) / max(y.var(), 1e-12)
        return [Start([LINKS[self.link].predictor(0.9 * y + 0.1 * y.mean())], np.log([precision]))]

    def why_infinite(self, names: list[str]) -> str:
        return "Some shares are all but 0 or 1, or are fitted exactly. Check them, or simplify the model."
