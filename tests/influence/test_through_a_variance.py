"""Sets that have no first-order law, under --exact."""

import numpy as np
import pytest

from cookscale.models.mixed.gaussian.fit import GaussianFit
from tests.support.running import coefficients, computed, table
from tests.support.samples import visits

FORMULA = "y ~ x + own + (1|id)"
OPTIONS = {"params": "x", "exact": True, "set": ["s0", "s1"]}


def with_own_mean(scatter):
    """Subject s0 has its own mean and one value of x, so it tells nothing of x, but much of the residual variance."""
    data = visits(subjects=8, times=4, missed=0, spread=3)
    own = data["id"] == "s0"
    data.loc[own, "x"], data.loc[own, "y"] = 0.5, scatter * np.array([1, -1, 1, -1])
    return data.assign(own=own.astype(float))


def refitted_distance(data):
    full = computed("fit", FORMULA, data)
    rest = computed("fit", "y ~ x + (1|id)", data[data["id"] != "s0"])
    return ((coefficients(full)[1] - coefficients(rest)[1]) / coefficients(full, "std_error")[1]) ** 2


def test_its_law_is_that_of_real_refits(monkeypatch):
    data, seen, draw = with_own_mean(4), [], GaussianFit.draw

    def recorded(fit, rng):
        seen.append(draw(fit, rng))
        return seen[-1]

    monkeypatch.setattr(GaussianFit, "draw", recorded)
    line = table("cscd", FORMULA, data, draws=19, **OPTIONS).iloc[0]
    observed, *drawn = [refitted_distance(data.assign(y=y)) for y in [data["y"], *seen]]
    assert len(drawn) == 19 and observed > 1e-4
    assert line["cd"] == pytest.approx(observed, rel=1e-2)
    assert line["null_mean"] == pytest.approx(np.mean([observed, *drawn]), rel=1e-2)
    assert line["p_value"] == (1 + np.sum(np.array(drawn) >= observed)) / 20
    assert line["note"] == ""


def test_scd_tests_it_too():
    line = table("scd", FORMULA, with_own_mean(4), draws=19, **OPTIONS).iloc[0]
    assert line["note"] == "" and line["p_value"] < 1
    assert line["scd1"] == pytest.approx((line["cd"] - line["null_mean"]) / line["null_sd"])


def test_the_analytic_law_says_that_it_cannot_test_it():
    line = table("cscd", FORMULA, with_own_mean(4), null="analytic", **OPTIONS).iloc[0]
    assert np.isnan(line["p_value"]) and "only through a variance" in line["note"]


@pytest.mark.parametrize("command", ["cscd", "scd"])
def test_rounding_is_not_taken_for_influence(command):
    options = OPTIONS | {"by": "id", "family": "poisson", "draws": 19}
    line = table(command, "count ~ x + own", with_own_mean(1), **options).iloc[0]
    assert line["p_value"] == line["p_adjusted"] == 1 and "no bearing" in line["note"]
