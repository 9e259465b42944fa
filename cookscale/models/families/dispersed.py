"""The gamma and inverse Gaussian families of a mixed model, where the dispersion φ is a parameter of the likelihood.

A row of weight w has the variance φ μᵏ / w, where k is 2 or 3.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families.base import Derivatives, Family
from cookscale.models.families.continuous import Gamma, InverseGaussian
from cookscale.numerics import special

_POWER_OF_LINK = {"identity": 1, "log": 0, "inverse": -1, "1/mu^2": -2}
_LEAST_VARIATION = 1e-8


@dataclass(frozen=True)
class Dispersed(Family):
    """`spread` is log φ."""

    has_spread = True
    power: ClassVar[int]  # k

    @property
    def dispersion(self) -> float:
        return float(np.exp(self.spread))

    @property
    def starting_spread(self) -> float:
        return float(self.spread)

    def kernel_at(self, y: Floats, eta: Floats) -> Floats:
        return self.kernel(y, self.mean(eta)) / self.dispersion

    def derivatives(self, y: Floats, eta: Floats, mu: Floats, prior: Floats) -> Derivatives:
        return super().derivatives(y, eta, mu, prior / self.dispersion)

    def curvature(self, derivatives: Derivatives) -> Floats:
        """The observed information, as in glmmTMB."""
        return derivatives.observed

    def curvature_slope(self, eta: Floats, mu: Floats, derivatives: Derivatives) -> Floats:
        # With η = μ^λ the score is a multiple of (y − μ) μᵃ, and a derivative in η takes μᵐ to m μᵐ (dμ/dη) / μ.
        link_power, rate = _POWER_OF_LINK[self.link.name], self.link.slope(eta, mu) / mu
        a = 1 - link_power - self.power
        return (2 * a + 1 - link_power) * rate * derivatives.expected - a * (
            a - link_power
        ) * rate**2 * derivatives.score


class DispersedGamma(Dispersed, Gamma):
    power = 2

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        """It is 0 at y = μ, so that a small φ magnifies no constant."""
        return np.log(y / mu) - (y - mu) / mu

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        shapes, place = np.unique(prior / self.dispersion, return_inverse=True)
        constants = shapes * (np.log(shapes) - 1) - special.gammaln(shapes)
        return prior * self.kernel_at(y, eta) + constants[place] - np.log(y)

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        return super().draw(rng, mu, prior, self.dispersion)


class DispersedInverseGaussian(Dispersed, InverseGaussian):
    power = 3

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        return prior * self.kernel_at(y, eta) - np.log(2 * np.pi * self.dispersion * y**3 / prior) / 2

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        return super().draw(rng, mu, prior, self.dispersion)


def predictor_unit(family: Family, y: Floats) -> float:
    """About how much the linear predictor varies, which under a power link depends on the response's units."""
    if family.discrete:
        return 1.0
    logs = np.log(y)
    return float(np.exp(_POWER_OF_LINK[family.link.name] * logs.mean()) * np.clip(logs.std(), _LEAST_VARIATION, 1))


def with_dispersion(family: Family, dispersion: float, unit: float) -> Family:
    """The family for a mixed model, from that of a fit without random effects."""
    if family.discrete:
        return family
    kind = DispersedGamma if isinstance(family, Gamma) else DispersedInverseGaussian
    return kind(family.name, family.link, False, float(np.log(dispersion)), unit)
