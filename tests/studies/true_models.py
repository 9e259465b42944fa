"""Models, each with the law that makes it true."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from tests.studies.designs import effects
from tests.studies.measures import DRAWS


@dataclass(frozen=True)
class Model:
    respond: Callable  # adds the response `y`, and any further grouping, to a design
    random: str = ""
    options: dict = field(default_factory=dict)
    discrete: bool = False

    @property
    def formula(self):
        return f"y ~ x + u{self.random}"


def predictor(data):
    return (0.5 * data["x"] + 0.3 * data["u"]).to_numpy()


def _normal(rng, data, random=0):
    return data.assign(y=1 + predictor(data) + random + rng.normal(size=len(data)))


def _binary(rng, data, random=0):
    return data.assign(y=rng.binomial(1, expit(predictor(data) + random - 0.5)))


def _mean(data):
    return np.exp(1 + predictor(data))


def _poisson(rng, data):
    return data.assign(y=rng.poisson(_mean(data)))


def _overdispersed(rng, data):
    """The variance is three times the mean."""
    return data.assign(y=rng.poisson(rng.gamma(_mean(data) / 2, 2)))


def _intercepts(rng, data):
    return _normal(rng, data, effects(rng, data["g"]))


def _slopes(rng, data):
    """Slopes of sd 0.5, correlated 0.3 with the intercepts."""
    intercept = effects(rng, data["g"])
    slope = 0.5 * (0.3 * intercept + np.sqrt(1 - 0.3**2) * effects(rng, data["g"]))
    return _normal(rng, data, intercept + slope * data["x"])


def _nested(rng, data):
    data = data.assign(c=data["j"] % 3)
    return _normal(rng, data, effects(rng, data["g"]) + 0.7 * effects(rng, 3 * data["g"] + data["c"]))


def _crossed(rng, data):
    data = data.assign(k=rng.permutation(len(data)) % 8)
    return _normal(rng, data, effects(rng, data["g"]) + 0.7 * effects(rng, data["k"]))


def _autoregressive(rng, data):
    errors, places = rng.normal(size=len(data)), data["j"].to_numpy()
    for place in range(2, places.max() + 1):
        rows = np.flatnonzero(places == place)
        errors[rows] = 0.6 * errors[rows - 1] + 0.8 * errors[rows]
    return data.assign(y=1 + predictor(data) + errors)


def _binary_intercepts(rng, data):
    return _binary(rng, data, effects(rng, data["g"]))


def bootstrapped(respond, family, random="", discrete=True, **options):
    return Model(respond, random, {"family": family, "draws": DRAWS} | options, discrete)


MODELS = {
    "linear": Model(_normal),
    "logistic": bootstrapped(_binary, "binomial"),
    "Poisson": bootstrapped(_poisson, "poisson"),
    "quasi-Poisson": bootstrapped(_overdispersed, "quasipoisson"),
    "random intercepts": Model(_intercepts, " + (1|g)"),
    "random slopes": Model(_slopes, " + (x|g)"),
    "nested": Model(_nested, " + (1|g/c)"),
    "crossed": Model(_crossed, " + (1|g) + (1|k)"),
    "AR(1)": Model(_autoregressive, options={"correlation": "ar1(1|g)"}),
    "binomial mixed": bootstrapped(_binary_intercepts, "binomial", " + (1|g)"),
}
