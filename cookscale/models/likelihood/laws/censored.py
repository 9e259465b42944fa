"""A censored response that is η + σ ε: a log time with extreme-value or normal errors, or a tobit measurement.

`y` (n, 2) has the value, on the scale of η, and 1 where it is observed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.kinds import Failure, Kind, NoEstimateError
from cookscale.models.core.summary import VarianceParameter
from cookscale.models.likelihood.laws.base import ResponseLaw, Start
from cookscale.numerics import jets, special
from cookscale.numerics.jets import Jet

_LOG_ROOT = np.log(2 * np.pi) / 2
_STEP = 0.5  # between the quadrature's errors
_LIMITS = 12  # quantiles of the censoring law in the quadrature


def _log_normal_below(x: Jet) -> Jet:
    value = special.log_ndtr(x.value)
    ratio = np.exp(-(x.value**2) / 2 - _LOG_ROOT - value)
    return x.through(lambda k: (value, ratio, -ratio * (ratio + x.value))[k])


@dataclass(frozen=True, eq=False)
class Censored(ResponseLaw):
    """Draws are censored independently, by the Kaplan-Meier law of the data's own limits."""

    side: int  # 1 for right censoring, and −1 for left
    spread: float = 1.0
    limits: Floats = field(default_factory=lambda: np.zeros(0))  # times `side`, ascending
    reached: Floats = field(default_factory=lambda: np.zeros(0))  # the chance of a limit up to each of those

    @property
    def kind(self) -> Kind:
        return Kind.TOBIT if self.link == "identity" else Kind.FAILURE_TIME

    @property
    def shape_names(self) -> tuple[str, ...]:
        return ("log(scale)",)

    @property
    def unit(self) -> float:
        return self.spread

    def report(self, shapes: Floats) -> tuple[VarianceParameter, ...]:
        return (VarianceParameter("scale", "scale", float(np.exp(shapes[0]))),)

    def for_rows(self, y: Floats, weights: Floats) -> Self:
        if not y[:, 1].any():
            raise NoEstimateError(
                "There are no events: every row in use is censored. An observed value has the status 1, or 2 where "
                "the codes are 1 and 2.",
                Failure.NO_EVENTS,
            )
        if not np.ptp(y[:, 0]):
            raise NoEstimateError("The response is the same in every row, so it has no scale.", Failure.TOO_LITTLE)
        values, place = np.unique(self.side * y[:, 0], return_inverse=True)
        censored, total = np.bincount(place, weights * (1 - y[:, 1])), np.bincount(place, weights)
        later = np.append(np.cumsum(total[::-1])[::-1][1:], 0)
        some = censored > 0
        reached = 1 - np.cumprod(later[some] / (later + censored)[some])
        return replace(self, spread=float(y[:, 0].std()), limits=values[some], reached=reached)

    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        eta, log_scale = variables
        z = (y[:, 0] - eta) * jets.exp(-log_scale)
        if self.family == "weibull":
            above = -jets.exp(z)
            density, beyond = z + above, above if self.side == 1 else jets.log1m_exp(above)
        else:
            density, beyond = z * z * -0.5 - _LOG_ROOT, _log_normal_below(z * -float(self.side))
        return jets.where(y[:, 1] == 1, density - log_scale - y[:, 0] * (self.link == "log"), beyond)

    def mean(self, variables: list[Jet]) -> Jet:
        """As if nothing were censored."""
        eta, scale = variables[0], jets.exp(variables[1])
        if self.link == "identity":
            return eta
        return jets.exp(eta + (jets.log_gamma(scale + 1.0) if self.family == "weibull" else scale * scale * 0.5))

    def _limits_at(self, chances: Floats) -> Floats:
        return np.append(self.limits, np.inf)[np.searchsorted(self.reached, chances)]

    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats:
        count = len(eta[0])
        errors = np.log(rng.exponential(size=count)) if self.family == "weibull" else rng.standard_normal(count)
        values, limits = self.side * (eta[0] + np.exp(shapes[0]) * errors), self._limits_at(rng.random(count))
        return np.column_stack([self.side * np.minimum(values, limits), values <= limits])

    def outcomes(self, eta: list[Floats], shapes: Floats) -> Iterator[tuple[Floats, Floats | float]]:
        scale, ones = np.exp(shapes[0]), np.ones(len(eta[0]))
        limits, counts = np.unique(self._limits_at((np.arange(_LIMITS) + 0.5) / _LIMITS), return_counts=True)
        for error in np.arange(-9, 3, _STEP) if self.family == "weibull" else np.arange(-5, 5.1, _STEP):
            values = eta[0] + scale * error
            # The part of the node's cell that lies before each limit
            seen = ((limits[:, None] - self.side * values) / (scale * _STEP) + 0.5).clip(0, 1)
            width = scale * _STEP * (np.exp(values) if self.link == "log" else 1)
            yield np.column_stack([values, ones]), width * (counts @ seen) / _LIMITS
        for limit, count in zip(limits, counts, strict=True):
            if limit < np.inf:
                yield np.column_stack([self.side * limit * ones, 0 * ones]), count / _LIMITS

    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        # One far value must not start out where the extreme-value density underflows.
        return [Start([y[:, 0]], np.log([max(self.spread, np.ptp(y[:, 0]) / 10)]))]

    def why_infinite(self, names: list[str]) -> str:
        return "Every row of some level is censored. Merge that level with another, or leave out the term."
