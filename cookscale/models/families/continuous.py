"""The Gaussian, gamma and inverse Gaussian families."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families.base import Family
from cookscale.numerics import special


def _deviance(family: Family, y: Floats, eta: Floats, prior: Floats) -> float:
    return 2 * float(prior @ (family.kernel(y, y) - family.kernel_at(y, eta)))


class Gaussian(Family):
    links = ("identity", "log", "inverse")
    lowest = -np.inf

    def variance(self, mu: Floats) -> Floats:
        return np.ones_like(mu)

    def variance_slope(self, mu: Floats) -> Floats:
        return np.zeros_like(mu)

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        return -((y - mu) ** 2) / 2

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        return (np.log(prior) - np.log(2 * np.pi * _deviance(self, y, eta, prior) / len(y)) - 1) / 2

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        return rng.normal(mu, np.sqrt(dispersion / prior))

    def start(self, y: Floats, prior: Floats) -> Floats:
        usable = y > 0 if self.link.name == "log" else y != 0
        return np.where(usable, y, np.abs(y).mean() / 10)


class Gamma(Family):
    links = ("inverse", "identity", "log")

    def variance(self, mu: Floats) -> Floats:
        return mu**2

    def variance_slope(self, mu: Floats) -> Floats:
        return 2 * mu

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        return np.log(y / mu) - y / mu

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        shape = prior.sum() / _deviance(self, y, eta, prior)
        return prior * (shape * (self.kernel_at(y, eta) + np.log(shape)) - np.log(y) - special.gammaln(shape))

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        return np.maximum(rng.gamma(prior / dispersion, mu * dispersion / prior), 1e-300)


class InverseGaussian(Family):
    links = ("1/mu^2", "inverse", "identity", "log")

    def variance(self, mu: Floats) -> Floats:
        return mu**3

    def variance_slope(self, mu: Floats) -> Floats:
        return 3 * mu**2

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        return -((y - mu) ** 2) / (2 * y * mu**2)

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        return -prior * (np.log(2 * np.pi * y**3 * _deviance(self, y, eta, prior) / prior.sum()) + 1) / 2

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        return rng.wald(mu, prior / dispersion)
