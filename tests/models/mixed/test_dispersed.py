"""Gamma and inverse Gaussian mixed models against integration on a grid, for every link and with weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cookscale.models.families.links import LINKS
from cookscale.numerics.optimize import differenced
from tests.support.running import fitted, table
from tests.support.samples import visits

DENSITIES = {
    "gamma": lambda y, mu, precision: stats.gamma.logpdf(y, precision, scale=mu / precision),
    "inverse-gaussian": lambda y, mu, precision: stats.invgauss.logpdf(y, mu / precision, scale=precision),
}
CASES = [("gamma", "inverse"), ("gamma", "identity"), ("inverse-gaussian", "log"), ("inverse-gaussian", "1/mu^2")]
FORMULA = "amount ~ x + (1|id)"


def skewed(family, link):
    rng, data = np.random.default_rng(1), visits(1, subjects=12, times=6)
    level = pd.factorize(data["id"])[0]
    predictor = LINKS[link].predictor(np.array(3.0)) * (1 + 0.05 * data["x"] + 0.12 * rng.normal(size=12)[level])
    mu, precision = LINKS[link].mean(predictor.to_numpy()), 400 * data["w"]
    return data.assign(amount=rng.gamma(precision, mu / precision) if family == "gamma" else rng.wald(mu, precision))


@pytest.mark.parametrize(("family", "link"), CASES)
def test_the_estimates_maximize_the_integrated_likelihood(family, link):
    data = skewed(family, link)
    fit, level = (
        fitted(FORMULA, data, family=family, link=link, weights="w", quadrature=15),
        pd.factorize(data["id"])[0],
    )
    grid = np.linspace(-5, 5, 401)[:, None]
    found = np.array([*fit.estimates[:, 0], *(parameter.value for parameter in fit.summary.parameters)])

    def log_likelihood(ratios):
        intercept, slope, sd, dispersion = ratios * found
        mu = LINKS[link].mean(intercept + slope * data["x"].to_numpy() + sd * grid)
        rows = DENSITIES[family](data["amount"].to_numpy(), mu, data["w"].to_numpy() / dispersion)
        return special.logsumexp(rows @ np.eye(12)[level] + stats.norm.logpdf(grid) + np.log(0.025), axis=0).sum()

    assert_allclose(fit.summary.log_likelihood, log_likelihood(np.ones(4)), atol=1e-4)
    assert_allclose(differenced(log_likelihood, np.ones(4)), 0, atol=5e-3)


@pytest.mark.parametrize(("family", "link"), CASES[::3])
def test_the_units_of_the_response_change_nothing(family, link):
    data = skewed(family, link)
    small, large = (
        table("cscd", FORMULA, data.assign(amount=unit * data["amount"]), family=family, link=link, draws=19)
        for unit in (1e-4, 1e5)
    )
    assert_allclose(small[["cd", "null_mean"]], large[["cd", "null_mean"]], rtol=1e-3)
