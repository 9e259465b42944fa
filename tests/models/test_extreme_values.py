"""Fits whose means or counts come near the limits of floating point."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from cookscale import CookscaleError
from tests.support.running import coefficients, parameters, run, table
from tests.support.samples import load, visits

# The log-probabilities of an event, and of none.
LOGS = {
    "logit": lambda eta: (special.log_expit(eta), special.log_expit(-eta)),
    "probit": lambda eta: (special.log_ndtr(eta), special.log_ndtr(-eta)),
    "cloglog": lambda eta: (np.log(-np.expm1(-np.exp(eta))), -np.exp(eta)),
}


def one_miscoded_row(link, far):
    rng = np.random.default_rng(0)
    x = rng.normal(size=2500)
    y = rng.random(len(x)) < np.exp(LOGS[link](1.5 * x)[0])
    x[0], y[0] = far, False
    return pd.DataFrame({"x": x, "y": y.astype(int)})


@pytest.mark.parametrize(("link", "far"), [("logit", 60), ("probit", 8), ("probit", 30), ("cloglog", 8)])
def test_an_outcome_that_the_fit_calls_impossible_counts_or_is_warned_of(link, far):
    """R caps the fitted probabilities, which moves the estimate far from the maximum, and warns."""
    data = one_miscoded_row(link, far)
    best = optimize.minimize(
        lambda b: -np.where(data["y"], *LOGS[link](b[0] + b[1] * data["x"].to_numpy())).sum(),
        [0.01, 0.01],
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-9},
    )
    result = run("cd", "y ~ x", data, family="binomial", link=link, set=[0, 1], exact=True)
    if any("0 or 1" in warning for warning in result.warnings):
        return
    assert_allclose(coefficients(result), best.x, atol=1e-5)
    assert result.model["log_likelihood"] == pytest.approx(-best.fun, abs=1e-5)
    assert result.table["flagged"][0]


@pytest.mark.parametrize("size", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_large_counts_make_each_levels_effect_known(family, size, no_refits):
    """The slope is then known too, so the intercept is the mean of 24 known effects."""
    data, rng = visits(), np.random.default_rng(0)
    effects = rng.normal(0, 0.5, 24)
    eta = effects[data["id"].factorize()[0]] + 0.3 * data["x"]
    data["k"] = rng.poisson(size * np.exp(eta)) if family == "poisson" else rng.binomial(int(size), special.expit(eta))
    left = "k" if family == "poisson" else f"cbind(k, {size:.0f} - k)"
    result = run("cd", f"{left} ~ x + (1|id)", data, family=family, params="(Intercept)")
    sd = parameters(result)["sd:id:(Intercept)"]
    assert sd == pytest.approx(effects.std(), rel=0.02)
    assert coefficients(result, "std_error")[0] == pytest.approx(sd / np.sqrt(24), rel=1e-3)
    assert result.table["cd"].sum() == pytest.approx((24 / 23) ** 2, rel=2e-3)


@pytest.mark.parametrize("size", [1e7, 1e9])
def test_large_negative_binomial_counts_behave_as_gamma(size):
    data = visits().eval(f"k = amount * {size}").round({"k": 0})
    found = table("fit", "k ~ x", data, family="negative-binomial")
    assert_allclose(found["estimate"], table("fit", "k ~ x", data, family="gamma", link="log")["estimate"], atol=1e-5)


def test_a_cauchit_mixed_model_reaches_the_higher_maximum_and_warns():
    # glmer(y ~ trt + late + (1|ID), family = binomial("cauchit"), control = glmerControl("bobyqa", tolPwrss = 1e-13))
    data = load("bacteria").query("ID != 'Y02'")
    result = run("fit", "y ~ trt + late + (1|ID)", data, family="binomial", link="cauchit")
    assert result.model["log_likelihood"] == pytest.approx(-90.6231084, abs=1e-5)
    assert "several maxima" in result.warnings[0]


@pytest.mark.parametrize(
    ("family", "link"),
    [("poisson", "identity"), ("poisson", "sqrt"), ("negative-binomial", "identity"), ("binomial", "log")],
)
@pytest.mark.parametrize("size", range(3, 9))
def test_a_deletion_that_sends_a_mean_to_the_edge_is_flagged(family, link, size):
    # Without its last row, the first arm has no count, or no failure.
    y = [1] * size + [0, 0, 1, 0, 1, 0, 1] if family == "binomial" else [0] * size + [3, 2, 4, 1, 5, 9, 3]
    data = pd.DataFrame({"arm": ["a"] * (size + 1) + ["b"] * 6, "y": y})
    found = table("cd", "y ~ arm", data, family=family, link=link, exact=True, cutoff=1e9)
    assert found["flagged"].tolist() == found["cd"].isna().tolist() == (data.index == size).tolist()
    assert "edge" in found["note"][size]
    with pytest.raises(CookscaleError, match="edge"):
        run("fit", "y ~ arm", data.drop(size), family=family, link=link)


@pytest.mark.parametrize(
    ("family", "link", "power", "ratio"),
    [("poisson", "identity", 1, 1e7), ("gamma", "inverse", -1, 1e7), ("inverse-gaussian", "1/mu^2", -2, 1e4)],
)
def test_small_means_beside_huge_ones_are_found_under_a_power_link(family, link, power, ratio):
    y = np.array([0 if family == "poisson" else 1, 1, 2, 5, ratio, 2 * ratio, 6 * ratio])
    found = table("fit", "y ~ 0 + arm", pd.DataFrame({"arm": list("aaaabbb"), "y": y}), family=family, link=link)
    assert_allclose(found["estimate"], [y[:4].mean() ** power, y[4:].mean() ** power], rtol=1e-6)


def test_counts_that_vary_exactly_as_poisson_ones_give_the_poisson_fit():
    data = pd.DataFrame({"y": [0, 2, 0, 2, 0, 2]})
    assert "theta is infinite" in run("fit", "y ~ 1", data, family="negative-binomial").warnings[0]
