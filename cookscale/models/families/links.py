"""Link functions. Each gives the mean and its first two derivatives in the linear predictor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.numerics import special

_LARGEST_LOG_RATE = 15
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Link:
    name: str
    predictor: Callable[[Floats], Floats]  # of the mean
    mean: Callable[[Floats], Floats]  # NaN outside the link's range
    slope: Callable[[Floats, Floats], Floats]  # of the predictor and the mean
    bend: Callable[[Floats, Floats], Floats]  # the second derivative over the first
    unit_free: bool = True  # a step of 1 in the predictor is large whatever the response's units
    light_tailed: bool = True  # else a likelihood can have several maxima in the coefficients
    # For a probability: the logs of it, of its complement and of its slope, which stay exact where it is clipped.
    tails: Callable[[Floats], tuple[Floats, Floats, Floats]] | None = None


def _probability(values: Floats) -> Floats:
    return np.clip(values, _EPSILON, 1 - _EPSILON)


def _probit_tails(eta: Floats) -> tuple[Floats, Floats, Floats]:
    return special.log_ndtr(eta), special.log_ndtr(-eta), -(eta**2 + np.log(2 * np.pi)) / 2


def _cloglog_tails(eta: Floats) -> tuple[Floats, Floats, Floats]:
    eta = np.minimum(eta, _LARGEST_LOG_RATE)
    rate = np.exp(eta)
    return np.where(eta < -40, eta, np.log(-np.expm1(-np.maximum(rate, 1e-300)))), -rate, eta - rate


def _power(name: str, power: float) -> Link:
    """The predictor is the mean to this power."""
    signed = abs(power) == 1
    return Link(
        name,
        lambda mu: mu**power,
        lambda eta: (eta if signed else np.where(eta > 0, eta, np.nan)) ** (1 / power),
        lambda eta, mu: np.ones_like(eta) if power == 1 else mu / eta / power,
        lambda eta, mu: np.zeros_like(eta) if power == 1 else (1 / power - 1) / eta,
        unit_free=False,
    )


LINKS = {
    link.name: link
    for link in (
        _power("identity", 1),
        _power("inverse", -1),
        _power("sqrt", 0.5),
        _power("1/mu^2", -2),
        Link(
            "log",
            np.log,
            lambda eta: np.exp(np.maximum(eta, -300)),
            lambda eta, mu: mu,
            lambda eta, mu: np.ones_like(eta),
        ),
        Link(
            "logit",
            lambda mu: np.log(mu) - np.log1p(-mu),
            lambda eta: 1 / (1 + np.exp(-np.clip(eta, -36, 36))),
            lambda eta, mu: mu * (1 - mu),
            lambda eta, mu: 1 - 2 * mu,
        ),
        Link(
            "probit",
            lambda mu: special.ndtri(mu),  # so that scipy is imported only for this link
            lambda eta: _probability(special.ndtr(eta)),
            lambda eta, mu: np.maximum(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), _EPSILON),
            lambda eta, mu: -eta,
            tails=_probit_tails,
        ),
        Link(
            "cloglog",
            lambda mu: np.log(-np.log1p(-mu)),
            lambda eta: _probability(-np.expm1(-np.exp(np.minimum(eta, 4)))),
            lambda eta, mu: -(1 - mu) * np.log1p(-mu),
            lambda eta, mu: 1 - np.exp(np.minimum(eta, _LARGEST_LOG_RATE)),
            tails=_cloglog_tails,
        ),
        Link(
            "cauchit",
            lambda mu: np.tan(np.pi * (mu - 0.5)),
            lambda eta: _probability(np.arctan2(1, -eta) / np.pi),
            lambda eta, mu: 1 / (np.pi * (1 + eta**2)),
            lambda eta, mu: -2 * eta / (1 + eta**2),
            light_tailed=False,
        ),
    )
}
