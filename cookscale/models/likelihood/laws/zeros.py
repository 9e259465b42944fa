"""Counts with a second predictor for their zeros: inflated (Lambert 1992), or behind a hurdle (Mullahy 1986)."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.models.core.kinds import Kind
from cookscale.models.likelihood.laws.base import Start
from cookscale.models.likelihood.laws.counts import log_of_count, log_of_zero
from cookscale.models.likelihood.laws.plain_counts import LARGEST_MEAN, CountLaw
from cookscale.numerics import jets
from cookscale.numerics.jets import Jet


@dataclass(frozen=True, eq=False)
class ManyZeros(CountLaw):
    is_hurdle: bool

    @property
    def kind(self) -> Kind:
        return Kind.HURDLE if self.is_hurdle else Kind.ZERO_INFLATED

    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        eta, logit, alpha = variables[0], variables[1], self._alpha(variables)
        zero = log_of_zero(jets.exp(eta), alpha)
        count = log_of_count(y, eta, zero, alpha)
        if self.is_hurdle:
            return jets.where(y == 0, logit, count - jets.log1m_exp(zero)) - jets.log1p_exp(logit)
        return jets.where(y == 0, logit + jets.log1p_exp(zero - logit), count) - jets.log1p_exp(logit)

    def mean(self, variables: list[Jet]) -> Jet:
        log_mean = variables[0] - jets.log1p_exp(variables[1])
        if self.is_hurdle:
            log_mean -= jets.log1m_exp(log_of_zero(jets.exp(variables[0]), self._alpha(variables)))
        return jets.exp(log_mean)

    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats:
        mu, count = np.minimum(np.exp(eta[0]), LARGEST_MEAN), len(eta[0])
        alpha, first = max((np.sinh(shapes) ** 2).sum(), 1e-12), 0
        shape, scale = 1 / alpha, alpha * mu
        if self.is_hurdle:
            # A count is a Poisson process on (0, 1) with a gamma rate. Draw its first event, and then the others.
            before = -np.log1p(rng.random(count) * np.expm1(-shape * np.log1p(scale)))
            waited = np.expm1(alpha * before)
            first, shape, scale = 1, shape + 1, np.maximum(scale - waited, 0) / (1 + waited)
        counts = first + rng.poisson(np.minimum(rng.gamma(shape, scale), LARGEST_MEAN))
        return np.where(rng.logistic(size=count) < eta[1], 0.0, counts)

    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        shapes, positive = np.full(len(self.shape_names), 0.6), np.average(y[y > 0], weights=weights[y > 0])
        zeros = np.clip(np.average(y == 0, weights=weights), 0.02, 0.98)
        all_excess = Start([np.log(positive), np.log(zeros / (1 - zeros))], shapes)
        if self.is_hurdle:
            return [all_excess]
        logs = np.log((y + np.average(y, weights=weights)) / 2)
        return [
            all_excess,
            Start([logs, -3.0], shapes),
            Start([np.log(positive), np.where(y == 0, 2.0, -4.0)], shapes / 2),
        ]

    def has_vanished(self, y: Floats, predictors: Booleans) -> bool:
        return not predictors[0]

    def why_infinite(self, names: list[str]) -> str:
        option = "--hurdle" if self.is_hurdle else "--zero"
        if self.shape_names and self.shape_names[0] in names:
            return "Theta goes to 0, where the positive counts say nothing of their mean. Try --family poisson."
        if not all(name.startswith("zero:") for name in names):
            least = "1 or 0" if self.is_hurdle else "0"
            return f"The data are separated: every count of some level is {least}. Merge it, or leave out the term."
        if self.is_hurdle:
            return f"The data are separated: some level has no zeros, or only zeros. Simplify {option}."
        return (
            f"The best fit gives some rows or all no excess zeros, or nothing else. Simplify {option}, or leave it out."
        )
