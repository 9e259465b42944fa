"""The Poisson and negative binomial families."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families.base import Family
from cookscale.numerics import special


def _log_ratio(ratio: Floats, excess: Floats) -> Floats:
    """log(ratio), given ratio − 1 too. Large counts multiply its rounding, so it must be exact near 1."""
    return np.where(ratio < 0.5, np.log(ratio), np.log1p(np.maximum(excess, -0.5)))


def _stirling_error(x: Floats) -> Floats:
    """log x! less Stirling's formula."""
    direct = special.gammaln(x + 1) - (x + 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    inverse = 1 / (x * x)
    return np.where(x > 40, (1 / 12 - inverse * (1 / 360 - inverse / 1260)) / x, direct)


def _saturated_count(y: Floats, theta: Floats | float) -> Floats:
    """The log-probability of a negative binomial count whose mean is itself."""
    counts, place = np.unique(y, return_inverse=True)
    some = np.where(counts > 0, counts, 1.0)
    errors = _stirling_error(some + theta) - _stirling_error(np.asarray(theta)) - _stirling_error(some)
    return np.where(counts > 0, errors - (np.log(2 * np.pi * some) + np.log1p(some / theta)) / 2, 0)[..., place]


class Poisson(Family):
    links = ("log", "identity", "sqrt")
    overdispersed = ("negative-binomial", "quasipoisson")
    canonical, discrete = "log", True

    def variance(self, mu: Floats) -> Floats:
        return mu

    def variance_slope(self, mu: Floats) -> Floats:
        return np.ones_like(mu)

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        some = np.where(y > 0, y, 1)
        return y * _log_ratio(mu / some, (mu - some) / some) + (y - mu)

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        return prior * (self.kernel_at(y, eta) + _saturated_count(y, 1e100))

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        prior, dispersion = prior / self.grain, dispersion / self.grain
        total = mu * prior
        if dispersion > 1:
            total = rng.gamma(total / (dispersion - 1), dispersion - 1)
        return rng.poisson(np.minimum(total, 1e18)) / prior

    def modal_probability(self, mu: Floats, prior: Floats, dispersion: float = 1.0) -> Floats:
        excess = dispersion / self.grain - 1
        return np.exp(-mu * prior / self.grain * (np.log1p(excess) / excess if excess > 0 else 1))

    def start(self, y: Floats, prior: Floats) -> Floats:
        return y + 0.1

    def kurtosis(self, mu: Floats, prior: Floats) -> Floats | None:
        return 1 / (mu * prior) if self.knows_its_law else None


class NegativeBinomial(Family):
    links = ("log", "sqrt", "identity")
    discrete, has_spread = True, True

    @property
    def theta(self) -> Floats:
        return 1 / np.maximum(np.square(self.spread), 1e-100)

    def variance(self, mu: Floats) -> Floats:
        return mu + mu**2 / self.theta

    def variance_slope(self, mu: Floats) -> Floats:
        return 1 + 2 * mu / self.theta

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        theta, some = self.theta, np.where(y > 0, y, 1)
        odds = _log_ratio(mu / some * (some + theta) / (mu + theta), (mu - some) / some * theta / (mu + theta))
        return y * odds - theta * _log_ratio((mu + theta) / (y + theta), (mu - y) / (y + theta))

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        return prior * (self.kernel_at(y, eta) + _saturated_count(y, self.theta))

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        size = np.minimum(self.theta, 1e12) * prior
        return rng.poisson(np.minimum(rng.gamma(size, mu * prior / size), 1e18)) / prior

    def start(self, y: Floats, prior: Floats) -> Floats:
        return y + 0.1
