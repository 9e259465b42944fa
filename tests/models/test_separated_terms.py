"""A term that has no finite estimate stops the analysis only if it is measured."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import DataError, FitError
from cookscale.influence.overturn.forecast import forecast
from cookscale.influence.overturn.problem import Problem
from tests.support.running import coefficients, computed, studied, table

MODELS = {
    "logistic": ("event ~ x + race", {"family": "binomial"}),
    "poisson": ("count ~ x + race", {"family": "poisson", "vcov": "hc1"}),
    "negative binomial": ("count ~ x + race", {"family": "negative-binomial"}),
    "absorbed": ("count ~ x + race | id", {"family": "poisson"}),
    "mixed": ("count ~ x + race + (1|id)", {"family": "poisson"}),
    "cox": ("Surv(time, event) ~ x + race", {}),
}
NUMBERS = ["estimate", "std_error"]


def sample(without_events):
    rng, ids = np.random.default_rng(0), np.repeat(range(8), 10)
    x, race = rng.normal(size=80).round(2), rng.permutation(np.tile(list("abcd"), 20))
    count = rng.poisson(np.exp(0.3 + 0.4 * x + rng.normal(0, 0.5, 8)[ids])) * ~np.isin(race, list(without_events))
    time = rng.exponential(np.exp(-0.5 * x)).round(3) + 0.001
    return pd.DataFrame({"id": ids, "x": x, "race": race, "count": count, "event": 1 * (count > 0), "time": time})


@pytest.mark.parametrize("levels", ["d", "ad"])
@pytest.mark.parametrize("name", MODELS)
def test_the_rest_is_the_fit_without_the_separated_rows(name, levels):
    (formula, options), data = MODELS[name], sample(levels)
    found = computed("fit", formula, data, params="x", **options)
    expected = table("fit", formula, data[~data["race"].isin(list(levels))], params="x", **options)
    assert_allclose(found.table[NUMBERS], expected[NUMBERS], rtol=1e-5)
    assert found.data["left_out"]["separated"] == 20 * len(levels) and not found.warnings
    # Against a reference level without events, every other level's coefficient is infinite.
    assert np.isnan(coefficients(found)[-3:]).tolist() == ["a" in levels, "a" in levels, True]


@pytest.mark.parametrize("measured", [{}, {"params": "raceb"}, {"compare": "race"}, {"contrast": "x + racec"}])
@pytest.mark.parametrize("name", ["logistic", "cox"])
def test_a_measured_one_is_an_error(name, measured):
    formula, options = MODELS[name]
    with pytest.raises(FitError, match=r"no finite estimate.*--params: x\. This concerns 20 rows, with race = a"):
        table("fit", formula, sample("a"), **options, **measured)


def test_a_contrast_of_infinite_coefficients_can_be_finite():
    data = sample("a")
    found = table("fit", "event ~ x + race", data, family="binomial", contrast="raced - raceb")
    expected = table("fit", "event ~ x + race", data[data["race"] != "a"], family="binomial", params="raced")
    assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6)


def test_a_level_whose_events_all_come_first_is_a_stratum():
    data = sample("").assign(early=lambda d: 1 * (d["time"] < 0.1), event=lambda d: d["event"] | d["early"])
    found = table("fit", "Surv(time, event) ~ x + early", data, params="x")
    assert_allclose(found[NUMBERS], table("fit", "Surv(time, event) ~ x + strata(early)", data)[NUMBERS], rtol=1e-6)


@pytest.mark.parametrize("name", ["logistic", "poisson", "absorbed", "cox"])
def test_deleting_the_only_event_of_a_level_that_is_not_measured(name):
    (formula, options), data = MODELS[name], sample("d")
    row = int(np.argmax(data["race"] == "d"))
    data.loc[row, ["count", "event"]] = 1
    found = table("fit", formula, data, params="x", drop=[row], **options)
    expected = table("fit", formula, data[data["race"] != "d"], params="x", **options)
    assert_allclose(found[["estimate_without", "std_error_without"]], expected[NUMBERS], rtol=1e-5)


def test_a_separated_row_cannot_be_deleted():
    data = sample("d")
    with pytest.raises(DataError, match="separated term"):
        table(
            "fit", "event ~ x + race", data, family="binomial", params="x", drop=[int(np.argmax(data["race"] == "d"))]
        )


def test_overturn_goes_past_a_deletion_that_separates_another_term():
    data = sample("d")
    row = int(np.argmax(data["race"] == "d"))
    data.loc[row, "event"] = 1
    study = studied("fit", "event ~ x + race", data, family="binomial", params="x", rows=True)
    problem = Problem(study.inference, study.selection.units)
    remainder = problem.without(np.array([row]), 0)
    expected = table("fit", "event ~ x + race", data[data["race"] != "d"], family="binomial", params="x")
    assert_allclose(remainder.found.estimate, expected["estimate"], rtol=1e-6)
    assert forecast(problem, remainder).units.tolist() == np.flatnonzero(data["race"] != "d").tolist()
