"""Options that say the same as another spelling give its results."""

import pytest
from numpy.testing import assert_allclose

from tests.support.running import computed, table
from tests.support.samples import load, visits
from tests.support.survival import follow_up

NUMBERS = ["estimate", "std_error"]


@pytest.mark.parametrize("written", ["sei^2", "1 / `w i`", "I(se)", "the variance"])
def test_known_variances_may_be_an_expression(written):
    data = load("bcg")
    variance = data["variance"].mask(data.index == 3)
    data = data.assign(v=variance, sei=variance**0.5, se=variance, **{"w i": 1 / variance, "the variance": variance})
    found, expected = (table("fit", "log_rr ~ 1 + (1|trial)", data, known_variance=text) for text in (written, "v"))
    assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6)


@pytest.mark.parametrize("variance", [None, "ident(t)"])
def test_one_visit_of_a_repeated_measures_model_is_a_linear_model(variance):
    data = visits().query("t == 1")
    found = table("fit", "y ~ x", data, correlation="un(t|id)", variance=variance)
    assert_allclose(found[NUMBERS], table("fit", "y ~ x", data)[NUMBERS], rtol=1e-10)


@pytest.mark.parametrize(
    ("weight", "options", "kind"), [(1.5, {}, "hc0"), (2, {}, "classical"), (1.5, {"vcov": "classical"}, "classical")]
)
def test_fractional_weights_give_a_cox_model_robust_errors(weight, options, kind):
    data = follow_up().assign(w=lambda d: 1 + (weight - 1) * (d["x"] > 0))
    found = computed("fit", "Surv(time, status) ~ x", data, weights="w", **options)
    assert found.model["vcov"] == kind
    assert_allclose(found.table[NUMBERS], table("fit", "Surv(time, status) ~ x", data, weights="w", vcov=kind)[NUMBERS])
