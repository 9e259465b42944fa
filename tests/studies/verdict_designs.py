"""Data sets for the studies of what stands apart and of the check of the model.

A `Design` says how to draw a data set and which model to fit to it. Sets that are planted come first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

from tests.studies.designs import effects, grouped, unequal_sizes
from tests.studies.true_models import MODELS, predictor

FIXED, INTERCEPTS = "y ~ x + u", "y ~ x + u + (1|g)"
SIZES = {
    "1": lambda rng, groups: np.ones(groups, int),
    "8": lambda rng, groups: np.full(groups, 8),
    "4 to 12": lambda rng, groups: rng.integers(4, 13, groups),
    "2 to 30": lambda rng, groups: rng.integers(2, 31, groups),
    "unequal": lambda rng, groups: unequal_sizes(groups),
}


@dataclass(frozen=True)
class Design:
    name: str
    respond: Callable  # from a generator and the covariates, to the data with a response `y`
    formula: str
    sets: int
    sizes: str = "4 to 12"  # a key of SIZES
    options: dict = field(default_factory=dict)
    planted: int = 0

    def draw(self, rng):
        return self.respond(rng, grouped(rng, SIZES[self.sizes](rng, self.sets)))

    @property
    def layout(self):
        if self.sizes == "1":
            return f"{self.sets:,} rows"
        sizes = self.sizes
        if sizes == "unequal":
            sizes = "{}, {} and {}".format(*unequal_sizes(self.sets)[:3])
        return f"{self.sets} groups of {sizes}{', by row' if self.options.get('rows') else ''}"
        return self.sizes in ("2 to 30", "unequal")


def normal(rng, data, intercepts=1.0, slopes=0.0, serial=0.0, scales=0.0, off=()):
    """Errors of sd 1, with AR(1) correlation `serial`. `off` are added to the first groups' responses.

    `intercepts` and `slopes` are sds over the groups, and `scales` is that of the log of a group's error scale.
    """
    errors, places, g = rng.normal(size=len(data)), data["j"].to_numpy(), data["g"].to_numpy()
    if serial:
        for place in range(2, places.max() + 1):
            rows = np.flatnonzero(places == place)
            errors[rows] = serial * errors[rows - 1] + np.sqrt(1 - serial**2) * errors[rows]
        data = data.assign(x=places / 4)  # serial correlation does most harm to a trend in time
    shifts = np.append(off, np.zeros(g.max() + 1 - len(off)))[g]
    random = intercepts * effects(rng, g) + slopes * effects(rng, g) * data["x"]
    return data.assign(y=1 + predictor(data) + shifts + random + errors * np.exp(scales * effects(rng, g)))


def counts(rng, data, mean=3.0, intercepts=0.0, shape=None, times=()):
    """Poisson, or with `shape` negative binomial. `times` multiply the first groups' means."""
    g = data["g"].to_numpy()
    means = mean * np.exp(predictor(data) + intercepts * effects(rng, g))
    means *= np.append(times, np.ones(g.max() + 1 - len(times)))[g]
    return data.assign(y=rng.poisson(rng.gamma(shape, means / shape) if shape else means))


def binary(rng, data, centre=-0.5, intercepts=0.0):
    return data.assign(y=rng.binomial(1, expit(centre + predictor(data) + intercepts * effects(rng, data["g"]))))


def gamma(rng, data):
    return data.assign(y=rng.gamma(2, np.exp(predictor(data)) / 2))


def bad_leverage(rng, data, count):
    """A cluster of rows far out in x, and far off the line."""
    data = normal(rng, data, intercepts=0)
    data.loc[: count - 1, "x"] = rng.normal(8, 0.5, count)
    data.loc[: count - 1, "y"] = rng.normal(-8, 1, count)
    return data


_POISSON, _BINOMIAL, _BY_GROUP = {"family": "poisson"}, {"family": "binomial"}, {"by": "g"}
_independent = partial(normal, intercepts=0)

TRUE = [
    *(Design("linear", _independent, FIXED, rows, "1") for rows in (20, 100, 1_000)),
    Design("random intercepts", normal, INTERCEPTS, 6, "8"),
    *(Design("random intercepts", normal, INTERCEPTS, groups, "unequal") for groups in (12, 30, 300)),
    Design("random intercepts", normal, INTERCEPTS, 30, options={"rows": True}),
    Design("random slopes", MODELS["random slopes"].respond, "y ~ x + u + (x|g)", 30),
    Design("crossed", MODELS["crossed"].respond, "y ~ x + u + (1|g) + (1|k)", 30),
    Design("a dummy for each group", normal, "y ~ x + factor(g)", 30, options=_BY_GROUP | {"params": "x"}),
    *(Design("Poisson, mean 3", counts, FIXED, rows, "1", _POISSON) for rows in (20, 100, 1_000)),
    *(Design("Poisson, mean 0.3", partial(counts, mean=0.3), FIXED, rows, "1", _POISSON) for rows in (50, 1_000)),
    Design("Poisson, mean 0.3", partial(counts, mean=0.3), FIXED, 30, "unequal", _POISSON | _BY_GROUP),
    Design("negative binomial", partial(counts, shape=2), FIXED, 100, "1", {"family": "negative-binomial"}),
    Design("gamma", gamma, FIXED, 100, "1", {"family": "gamma", "link": "log"}),
    *(Design("logistic", binary, FIXED, groups, "unequal", _BINOMIAL | _BY_GROUP) for groups in (12, 30, 300)),
    Design("logistic, rare events", partial(binary, centre=-2.5), FIXED, 30, options=_BINOMIAL | _BY_GROUP),
    Design("Poisson mixed", partial(counts, mean=1, intercepts=0.5), INTERCEPTS, 30, "unequal", _POISSON),
    Design("binomial mixed", partial(binary, intercepts=1), INTERCEPTS, 30, "unequal", _BINOMIAL),
]

_LEFT_OUT = {
    "a random slope": (partial(normal, slopes=1), INTERCEPTS, {}),
    "AR(1) errors": (partial(normal, serial=0.7), INTERCEPTS, {}),
    "random intercepts": (normal, FIXED, _BY_GROUP),
    "overdispersion": (partial(counts, shape=2), FIXED, _POISSON | _BY_GROUP),
}
WRONG = [
    *(
        Design(fault, respond, formula, groups, sizes, options)
        for fault, (respond, formula, options) in _LEFT_OUT.items()
        for groups, sizes in ((30, "4 to 12"), (30, "2 to 30"), (100, "4 to 12"))
    ),
    *(Design("overdispersion", partial(counts, shape=2), FIXED, rows, "1", _POISSON) for rows in (100, 1_000)),
]
RARE_OVERDISPERSED = Design("overdispersion, mean 0.3", partial(counts, mean=0.3, shape=1), FIXED, 300, "1", _POISSON)
UNEQUAL_SCALES = Design("unequal error scales", partial(normal, scales=0.4), INTERCEPTS, 30)

PLANTED = [
    Design("one is 6 sd off", partial(normal, off=[6]), INTERCEPTS, 30, planted=1),
    Design("four are 8 sd off", partial(normal, off=[8] * 4), INTERCEPTS, 30, planted=4),
    Design("one is 25 sd off", partial(normal, off=[25]), "y ~ x + (1|g)", 6, "8", planted=1),
    Design("one is 5 sd off", partial(normal, off=[5]), INTERCEPTS, 12, planted=1),
    Design("two are 10 sd off", partial(normal, off=[10] * 2), INTERCEPTS, 12, planted=2),
    Design("15 hide one another", partial(bad_leverage, count=15), FIXED, 100, "1", planted=15),
    Design("a Poisson mean is 10 times too large", partial(counts, times=[10]), FIXED, 100, "1", _POISSON, 1),
]
