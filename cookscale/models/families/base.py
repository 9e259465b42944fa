"""What a response distribution gives to a fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.families.links import Link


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
    unit: float = 1.0  # a large step in a mixed model's linear predictor, by which its tolerances are set
    # Only the mean is taken to be right. The errors are the family's own or robust; all else is as for a quasi family.
    pseudo: bool = False
    grain: float = 1.0  # how much of y · prior one count or trial is; infinite for 0 or 1 under any weight

    links: ClassVar[tuple[str, ...]]  # R's, the default first
    overdispersed: ClassVar[tuple[str, ...]] = ()  # the families that allow its response more variance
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

    @property
    def is_binomial(self) -> bool:
        return self.highest == 1

    @property
    def knows_its_law(self) -> bool:
        """Whether the mean settles the whole law of a response."""
        return not (self.scale_estimated or self.pseudo)

    def single_trials(self, prior: Floats) -> Booleans:
        return self.is_binomial & (np.rint(prior / self.grain) <= 1)

    @property
    def can_leave_range(self) -> bool:
        """Whether some linear predictor gives a mean that the family cannot have."""
        return not self.link.unit_free or self.link.name == "log" and self.is_binomial

    @property
    def has_one_maximum(self) -> bool:
        """Whether the likelihood is known to be concave, so that it does not matter where a fit starts."""
        return self.discrete and not self.has_spread and not self.can_leave_range and self.link.light_tailed

    def range_ends(self, y: Floats) -> Floats | None:
        """−1 or 1 where only a predictor of minus or plus infinity gives the mean y, else 0. None if that cannot be."""
        if not (self.discrete and self.link.unit_free):
            return None
        ends = -(y == 0).astype(float)
        return ends if self.link.name == "log" else ends + (y == 1)

    def with_spread(self, spread: float | Floats) -> Self:
        return replace(self, spread=spread)

    @property
    def starting_spread(self) -> float:
        return 0.5

    def start(self, y: Floats, prior: Floats) -> Floats:
        return y

    def mean(self, eta: Floats) -> Floats:
        """NaN where the mean would leave the family's range."""
        mu = self.link.mean(eta)
        if not self.can_leave_range:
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

    def curvature(self, derivatives: Derivatives) -> Floats:
        """Each row's information in Laplace's approximation: the expected, as in lme4."""
        return derivatives.expected

    def curvature_slope(self, eta: Floats, mu: Floats, derivatives: Derivatives) -> Floats:
        """The derivative of `curvature` in the linear predictor."""
        return derivatives.expected * self.information_growth(eta, mu)

    def modal_probability(self, mu: Floats, prior: Floats, dispersion: float = 1.0) -> Floats:
        """For a discrete family: the chance of the likelier end of the range, the only outcomes that reach ½."""
        return np.exp(self.kernel(np.zeros_like(mu), mu) * prior)

    def kurtosis(self, mu: Floats, prior: Floats) -> Floats | None:
        return None
