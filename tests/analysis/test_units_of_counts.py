"""Where only a Poisson or binomial model's mean is taken to be right, the response's unit changes no verdict."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale.models.families import family_named
from cookscale.models.families.quasi import suited_to
from tests.support.running import findings, table

_rng = np.random.default_rng(3)
DATA = pd.DataFrame({"g": np.repeat(np.arange(12), 5), "x": _rng.normal(size=60), "w": _rng.integers(3, 9, 60)})
DATA["n"] = _rng.negative_binomial(3, 3 / (3 + np.exp(1.5 + DATA["x"] / 2)))
DATA["share"] = _rng.binomial(DATA["w"], 0.4) / DATA["w"]
DATA["amount"] = _rng.gamma(2, np.exp(DATA["x"] / 2))
JUDGED = ["cd", "null_mean", "null_sd", "cscd2", "p_value", "p_adjusted"]


@pytest.mark.parametrize("unit", [1e-5, 1000])
@pytest.mark.parametrize(
    ("formula", "column", "family", "options"),
    [
        ("n ~ x", "n", "poisson", {"vcov": "hc1"}),
        ("n ~ x | g", "n", "poisson", {"cluster": "g", "rows": True}),
        ("amount ~ x", "amount", "poisson", {"by": "g"}),
        ("share ~ x", "w", "binomial", {"weights": "w", "vcov": "hc1"}),
        ("I(n > 4) ~ x", "w", "binomial", {"weights": "w", "vcov": "hc1"}),
    ],
)
def test_sets_are_judged_as_by_the_quasi_family_in_any_unit(formula, column, family, options, unit):
    quasi = table("cscd", formula, DATA, family=f"quasi{family}", draws=39, **options)
    rescaled = DATA.assign(**{column: DATA[column] * unit})
    for name in (family, f"quasi{family}"):
        found = table("cscd", formula, rescaled, family=name, draws=39, **options)
        assert_allclose(found[JUDGED], quasi[JUDGED], rtol=1e-3)


def poisson_by_hand(data):
    """The slope, and its classical and HC0 errors."""
    x, y, beta = np.column_stack([np.ones(len(data)), data["x"]]), data["amount"].to_numpy(), np.zeros(2)
    for _ in range(30):
        mu = np.exp(x @ beta)
        bread = np.linalg.inv(x.T * mu @ x)
        beta += bread @ x.T @ (y - mu)
    return beta[1], {None: bread[1, 1] ** 0.5, "hc0": np.linalg.norm((x * (y - mu)[:, None]) @ bread[1])}


@pytest.mark.parametrize("vcov", [None, "hc0"])
def test_errors_and_tests_stay_those_of_the_poisson_family(vcov):
    found = findings("fit", "amount ~ x", DATA, family="poisson", vcov=vcov, by="g", params="x")
    for suffix, data in (("", DATA), ("_without", DATA[DATA["g"] != 0])):
        slope, errors = poisson_by_hand(data)
        line = found.table.iloc[0]
        assert_allclose(line[f"std_error{suffix}"], errors[vcov], rtol=1e-6)
        assert_allclose(line[f"p_value{suffix}"], 2 * stats.norm.sf(abs(slope) / errors[vcov]), rtol=1e-4)
    assert (found.model["family"], found.model["variance_parameters"]) == ("poisson", [])
    assert any("not whole" in warning for warning in found.warnings) == (vcov is None)


def test_rates_that_are_fitted_perfectly_still_have_a_fit():
    data = pd.DataFrame({"arm": ["a", "b", "b"], "rate": [0.5, 1.5, 1.5]})
    found = table("fit", "rate ~ arm", data, family="poisson")
    assert_allclose(found["std_error"], np.sqrt([1 / 0.5, 1 / 0.5 + 1 / 3]))


@pytest.mark.parametrize(
    ("name", "y", "variance"),
    [
        ("quasipoisson", [0, 0.004, 0.006], 0.3),
        ("quasipoisson", [0.1, np.pi, np.e], 0.3),
        ("quasibinomial", [0.1, 1 / np.pi, 1 / np.e], 0.21),
    ],
)
def test_draws_have_the_fitted_variance_at_a_dispersion_under_one(name, y, variance):
    family = suited_to(family_named(name, None), np.array(y), np.ones(3), False)
    drawn = family.draw(np.random.default_rng(0), np.full(40_000, 0.3), np.ones(1), 0.05)
    assert_allclose([drawn.mean(), drawn.var()], [0.3, 0.05 * variance], rtol=0.03)
