"""False alarms of `cscd` under true models with the remaining families and options."""

from functools import partial

import numpy as np
from scipy.special import expit

import cookscale
from tests.studies.designs import effects, grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import analyse, false_alarms
from tests.studies.runner import Cell
from tests.studies.true_models import MODELS, Model, bootstrapped, predictor


def _gamma(rng, data):
    return data.assign(y=rng.gamma(2, np.exp(predictor(data)) / 2))


def _inverse_gaussian(rng, data):
    return data.assign(y=rng.wald(np.exp(predictor(data)), 4))


def _negative_binomial(rng, data):
    return data.assign(y=rng.poisson(rng.gamma(2, np.exp(1 + predictor(data)) / 2)))


def _beta_binomial(rng, data):
    """Of 20 trials, with three times the binomial variance."""
    chance = expit(predictor(data))
    return data.assign(y=rng.binomial(20, rng.beta(8.5 * chance, 8.5 * (1 - chance))) / 20, w=20)


def _amounts(rng, data):
    """Sums of gamma amounts, with some zeros, whose variance is proportional to their mean."""
    return data.assign(y=rng.gamma(2 * rng.poisson(np.exp(predictor(data))), 1e-4))


def _shares(rng, data):
    chance = expit(predictor(data))
    return data.assign(y=rng.beta(5 * chance, 5 * (1 - chance)))


def _sampled(rng, data):
    return MODELS["logistic"].respond(rng, data).assign(w=rng.lognormal(3, 0.5, len(data)))


def _weighted(rng, data):
    weights = rng.lognormal(size=len(data))
    return data.assign(w=weights, y=rng.normal(predictor(data) + effects(rng, data["g"]), weights**-0.5))


def _spreading(rng, data):
    return data.assign(y=rng.normal(predictor(data), np.exp(data["x"] / 2)))


_INTERCEPTS = MODELS["random intercepts"].respond
OTHERS = {
    "gamma, log link": bootstrapped(_gamma, "gamma", discrete=False, link="log"),
    "inverse Gaussian, log link": bootstrapped(_inverse_gaussian, "inverse-gaussian", discrete=False, link="log"),
    "negative binomial": bootstrapped(_negative_binomial, "negative-binomial"),
    "quasi-binomial": bootstrapped(_beta_binomial, "quasibinomial", weights="w"),
    "Poisson, `--vcov hc1`": bootstrapped(MODELS["Poisson"].respond, "poisson", vcov="hc1"),
    "Poisson of amounts, `--vcov hc1`": bootstrapped(_amounts, "poisson", vcov="hc1"),
    "binomial of shares, `--vcov hc1`": bootstrapped(_shares, "binomial", vcov="hc1"),
    "logistic, uneven `--weights`, `--vcov hc1`": bootstrapped(_sampled, "binomial", weights="w", vcov="hc1"),
    "Poisson, `--adjust fdr`": bootstrapped(MODELS["Poisson"].respond, "poisson", adjust="fdr"),
    "logistic, `--exact --draws 19`": bootstrapped(MODELS["logistic"].respond, "binomial", exact=True, draws=19),
    "random intercepts, `--weights`": Model(_weighted, " + (1|g)", {"weights": "w"}),
    "random intercepts, `--params u`": Model(_INTERCEPTS, " + (1|g)", {"params": "u"}),
    "compound symmetry": Model(_INTERCEPTS, options={"correlation": "cs(1|g)"}),
    "`--variance exp(x)`": Model(_spreading, options={"variance": "exp(x)"}),
}


def trial(name, rng):
    model = OTHERS[name]
    data = model.respond(rng, grouped(rng, unequal_sizes(30)))
    return false_alarms(analyse(cookscale.cscd, model.formula, data, rng, by="g", **model.options), "cscd")


CELLS = [Cell((name,), partial(trial, name), 300) for name in OTHERS]


def tables(samples):
    rows = [
        [
            sample.cell.name,
            *(percent(sample.mean(f"cscd {which}")) for which in ("small", "large", "any")),
            *counts(sample),
        ]
        for sample in samples
    ]
    return {"other-models": table(["Model", "Small sets", "Large sets", "Any flag", *COUNTS], rows)}
