"""The binomial family. Its response is a proportion, and its prior weight the number of trials."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families.base import Derivatives, Family
from cookscale.numerics import special

_LOGISTIC_TAIL = 15  # of the predictor: past it, 1 − μ has lost digits
_CERTAIN = 1e3  # of the predictor: past it, a probability's tail is below the smallest number
_LEAST_INFORMATION = 1e-200


def log_ways(y: Floats, trials: Floats) -> Floats:
    """The log of the binomial coefficient."""
    return -np.log1p(trials) - special.betaln(1 + trials * y, 1 + trials * (1 - y))


class Binomial(Family):
    links = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
    overdispersed = ("quasibinomial",)
    canonical, discrete, highest = "logit", True, 1.0

    def variance(self, mu: Floats) -> Floats:
        return mu * (1 - mu)

    def variance_slope(self, mu: Floats) -> Floats:
        return 1 - 2 * mu

    def kernel(self, y: Floats, mu: Floats) -> Floats:
        return y * np.log(mu) + (1 - y) * np.log(1 - mu)

    def log_likelihood(self, y: Floats, eta: Floats, prior: Floats) -> Floats:
        ways = log_ways(y, prior) if (y * (1 - y)).any() else 0
        return prior * self.kernel_at(y, eta) + ways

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
        success, failure, log_slope = self.link.tails(np.clip(eta, -_CERTAIN, _CERTAIN))
        return np.exp(log_slope - success), np.exp(log_slope - failure)

    def derivatives(self, y: Floats, eta: Floats, mu: Floats, prior: Floats) -> Derivatives:
        if self.link.name == self.canonical:
            if not np.abs(eta).max(initial=0) > _LOGISTIC_TAIL:
                return super().derivatives(y, eta, mu, prior)
            # The mean is kept from 0 and 1, and a far covariate would magnify the weight that this leaves its row.
            success, failure = special.expit(eta), special.expit(-eta)
            information = prior * np.maximum(success * failure, _LEAST_INFORMATION)
            return Derivatives(prior * (y * failure - (1 - y) * success), information, information)
        (up, down), bend = self._hazards(eta, mu), self.link.bend(eta, mu)
        observed = y * up * (up - bend) + (1 - y) * down * (down + bend)
        return Derivatives(
            prior * (y * up - (1 - y) * down), prior * np.maximum(up * down, _LEAST_INFORMATION), prior * observed
        )

    def information_growth(self, eta: Floats, mu: Floats) -> Floats:
        if self.link.name == self.canonical:
            return super().information_growth(eta, mu)
        up, down = self._hazards(eta, mu)
        return 2 * self.link.bend(eta, mu) - up + down

    def draw(self, rng: np.random.Generator, mu: Floats, prior: Floats, dispersion: float) -> Floats:
        prior, dispersion = prior / self.grain, dispersion / self.grain
        if np.max(prior) < 1.5:  # which rounds to one trial
            return (rng.random(mu.shape) < mu).astype(float)
        trials = np.maximum(np.rint(prior), 1).astype(np.int64)
        if dispersion > 1:
            size = 1 / np.minimum((dispersion - 1) / np.maximum(trials - 1, 1), 0.99) - 1
            mu = rng.beta(mu * size, (1 - mu) * size)
        return rng.binomial(trials, mu) / trials

    def start(self, y: Floats, prior: Floats) -> Floats:
        return (prior * y + 0.5) / (prior + 1)

    def modal_probability(self, mu: Floats, prior: Floats, dispersion: float = 1.0) -> Floats:
        return np.maximum(mu, 1 - mu) ** np.maximum(np.rint(prior / self.grain), 1)

    def kurtosis(self, mu: Floats, prior: Floats) -> Floats | None:
        if not self.knows_its_law or not np.allclose(prior, np.rint(prior)):
            return None
        return (1 / self.variance(mu) - 6) / prior
