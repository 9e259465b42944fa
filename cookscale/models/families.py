"""Response distributions. A binomial response is a proportion, and its prior weight the number of trials."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from cookscale.arrays import Floats
from cookscale.errors import UsageError, listing
from cookscale.models.links import LINKS, Link


class Derivatives(NamedTuple):
    """Of each row's log-likelihood in its linear predictor, at unit dispersion."""

    score: Floats
    expected: Floats  # information
    observed: Floats


@dataclass(frozen=True)
class Family(ABC):
    name: str
    link: Link
    scale_estimated: bool = True
    spread: float | Floats = 0.0  # the negative binomial's θ^-½, so that the Poisson limit is a plain zero

    links: ClassVar[tuple[str, ...]]  # R's, the default first
    canonical: ClassVar[str] = ""
    discrete: ClassVar[bool] = False
    has_spread: ClassVar[bool] = False
    lowest: ClassVar[float] = 0.0
    highest: ClassVar[float] = np.inf

    @abstractmethod
    def variance(self, mu: Floats) -> Floats: ...

    @abstractmethod
    def variance_slope(self, mu: Floats) -> Floats: ...

    @abstractmethod
    def kernel(self, y: Floats, mu: Floats) -> Floats:
        """The part of the log-likelihood that depends on the mean, for unit weight and dispersion."""

    @abstractmethod
    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        """By row, as R's logLik counts it."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        """Responses of the shape of `mu`, with the variance that the fit gives them."""

    def kernel_at(self, y: Floats, eta: Floats) -> Floats:
        return self.kernel(y, self.mean(eta))

    def with_spread(self, spread: float | Floats) -> Self:
        return replace(self, spread=spread)

    def start(self, y: Floats, prior: Floats) -> Floats:
        return y

    def mean(self, eta: Floats) -> Floats:
        """NaN where the mean would leave the family's range."""
        mu = self.link.mean(eta)
        if self.link.unit_free and (self.link.name != "log" or self.highest == np.inf):
            return mu
        return np.where((mu > self.lowest) & (mu < self.highest), mu, np.nan)

    def derivatives(self, y: Floats, eta: Floats, mu: Floats, prior: Floats) -> Derivatives:
        slope = self.link.slope(eta, mu)
        if self.link.name == self.canonical:
            expected = prior * slope
            return Derivatives(prior * (y - mu), expected, expected)
        ratio = slope / self.variance(mu)
        score, expected = prior * (y - mu) * ratio, prior * slope * ratio
        turn = self.link.bend(eta, mu) - ratio * self.variance_slope(mu)
        return Derivatives(score, expected, expected - score * turn)

    def information_growth(self, eta: Floats, mu: Floats) -> Floats:
        """The derivative of the log of the expected information."""
        if self.link.name == self.canonical:
            return self.link.bend(eta, mu)
        return 2 * self.link.bend(eta, mu) - self.link.slope(eta, mu) * self.variance_slope(mu) / self.variance(mu)

    def modal_probability(self, mu: Floats, prior: Floats) -> Floats:
        """For a discrete family: the chance of the likelier end of the range, the only outcomes that reach ½."""
        return np.exp(self.kernel(np.zeros_like(mu), mu) * prior)

    def kurtosis(self, mu: Floats, prior: Floats) -> Floats | None:
        return None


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


def log_ways(y: Floats, trials: Floats) -> Floats:
    """The log of the binomial coefficient."""
    return -np.log1p(trials) - special.betaln(1 + trials * y, 1 + trials * (1 - y))


class Binomial(Family):
    links = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
    canonical, discrete, highest = "logit", True, 1.0

    def variance(self, mu: Floats) -> Floats:
        return mu * (1 - mu)

    def variance_slope(self, mu: Floats) -> Floats:
        return 1 - 2 * mu

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        return y * np.log(mu) + (1 - y) * np.log(1 - mu)

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        return prior * self.kernel_at(y, eta) + log_ways(y, prior)

    def kernel_at(self, y: Floats, eta: Floats) -> Floats:
        if self.link.name == self.canonical:
            return y * eta - np.maximum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))
        if self.link.tails is None:
            return super().kernel_at(y, eta)
        success, failure, _ = self.link.tails(eta)
        return y * success + (1 - y) * failure

    def _hazards(self, eta: Floats, mu: Floats) -> tuple[Floats, Floats]:
        """The slope over the probability, and over its complement."""
        if self.link.tails is None:
            slope = self.link.slope(eta, mu)
            return slope / mu, slope / (1 - mu)
        success, failure, log_slope = self.link.tails(eta)
        return np.exp(log_slope - success), np.exp(log_slope - failure)

    def derivatives(self, y: Floats, eta: Floats, mu: Floats, prior: Floats) -> Derivatives:
        if self.link.name == self.canonical:
            return super().derivatives(y, eta, mu, prior)
        (up, down), bend = self._hazards(eta, mu), self.link.bend(eta, mu)
        observed = y * up * (up - bend) + (1 - y) * down * (down + bend)
        return Derivatives(prior * (y * up - (1 - y) * down), prior * np.maximum(up * down, 1e-200), prior * observed)

    def information_growth(self, eta: Floats, mu: Floats) -> Floats:
        if self.link.name == self.canonical:
            return super().information_growth(eta, mu)
        up, down = self._hazards(eta, mu)
        return 2 * self.link.bend(eta, mu) - up + down

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        trials = np.maximum(np.rint(prior), 1).astype(np.int64)
        if (trials == 1).all():
            drawn = (rng.random(mu.shape) < mu).astype(float)
        elif dispersion > 1:
            size = 1 / np.minimum((dispersion - 1) / np.maximum(trials - 1, 1), 0.99) - 1
            drawn = rng.binomial(trials, rng.beta(mu * size, (1 - mu) * size)) / trials
        else:
            drawn = rng.binomial(trials, mu) / trials
        return drawn

    def start(self, y: Floats, prior: Floats) -> Floats:
        return (prior * y + 0.5) / (prior + 1)

    def modal_probability(self, mu: Floats, prior: Floats) -> Floats:
        return np.maximum(mu, 1 - mu) ** np.maximum(np.rint(prior), 1)

    def kurtosis(self, mu: Floats, prior: Floats) -> Floats | None:
        if self.scale_estimated or not np.allclose(prior, np.rint(prior)):
            return None
        return (1 / self.variance(mu) - 6) / prior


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
        total = mu * prior
        if dispersion > 1:
            total = rng.gamma(total / (dispersion - 1), dispersion - 1)
        return rng.poisson(np.minimum(total, 1e18)) / prior

    def start(self, y: Floats, prior: Floats) -> Floats:
        return y + 0.1

    def kurtosis(self, mu: Floats, prior: Floats) -> Floats | None:
        return None if self.scale_estimated else 1 / (mu * prior)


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


_FAMILIES: dict[str, tuple[type[Family], bool]] = {
    "gaussian": (Gaussian, True),
    "gamma": (Gamma, True),
    "inverse-gaussian": (InverseGaussian, True),
    "binomial": (Binomial, False),
    "quasibinomial": (Binomial, True),
    "poisson": (Poisson, False),
    "quasipoisson": (Poisson, True),
    "negative-binomial": (NegativeBinomial, False),
}


def family_named(name: str, link: str | None) -> Family:
    kind, scale_estimated = _FAMILIES[name]
    if link is not None and link not in kind.links:
        raise UsageError(f"The {name} family has no {link} link. Its links are {listing(kind.links)}.")
    return kind(name, LINKS[link or kind.links[0]], scale_estimated)
