"""The fast formulas against leaving the rows out of a dense covariance matrix."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support.dense import AR1, ID, MODELS, RATER, SLOPE, Gaussian
from tests.support.running import coefficients, computed, deleting, parameters, rows_of
from tests.support.samples import visits

pytestmark = pytest.mark.usefixtures("no_refits")
DATA = visits()


def check(model, data, sets, contrasts=None, every=1, **options):
    result = computed("cd", model.formula, data, **model.options, **options)
    dense = model.at(data, parameters(result))
    assert result.model["converged"]
    assert result.model["log_likelihood"] == pytest.approx(dense.log_likelihood, abs=1e-6)
    assert_allclose(coefficients(result), dense.beta, rtol=1e-6, atol=1e-9)
    assert_allclose(coefficients(result, "std_error"), np.sqrt(np.diag(dense.covariance)), rtol=1e-6)
    assert list(result.table["size"]) == [len(rows) for rows in sets]
    expected = np.array([dense.deletion(rows, contrasts)[:2] for rows in sets[::every]])
    assert_allclose(result.table[["cd", "perturbation"]][::every], expected, rtol=1e-6, atol=1e-10)
    return result.table


@pytest.mark.parametrize("name", MODELS)
def test_whole_and_partial_sets(name):
    sets = [
        list(rows)
        for by, every in [("id", 3), ("site", 3), ("rater", 2), (None, 9)]
        for rows in rows_of(DATA, by)[::every]
    ]
    check(MODELS[name], DATA, sets, rows=True, set=sets)


@pytest.mark.parametrize("name", ["slope", "nested", "crossed", "intercept ar1"])
def test_sets_that_mix_whole_and_partial_blocks(name):
    sets = [[*rows_of(DATA, "id")[2], 40, 41, 77], [0, 99], list(range(20, 60))]
    check(MODELS[name], DATA, sets, rows=True, set=sets)


def test_combinations_of_levels():
    sites = rows_of(DATA, "site")
    pairs = [np.append(sites[i], sites[j]) for i in range(6) for j in range(i + 1, 6)]
    found = check(MODELS["nested and crossed"], DATA, pairs, combinations=2)
    assert list(found["set"][:2]) == ["c0+c1", "c0+c2"]


@pytest.mark.parametrize("name", ["slope", "crossed", "cs power"])
@pytest.mark.parametrize(
    ("options", "contrasts"),
    [
        ({"params": "arm"}, [[0, 0, 0, 1]]),
        ({"params": "x,t"}, [[0, 1, 0, 0], [0, 0, 1, 0]]),
        ({"contrast": ["armb + 4*t", "x - t"]}, [[0, 0, 4, 1], [0, 1, -1, 0]]),
        ({"contrast": ["x", "t", "x - t"]}, [[0, 1, 0, 0], [0, 0, 1, 0]]),
    ],
)
def test_targets(name, options, contrasts):
    found = check(MODELS[name], DATA, rows_of(DATA, "id"), contrasts, **options)
    assert_allclose(found["cooks_d"], found["cd"] / len(contrasts))


@pytest.mark.parametrize("random", [(ID,), (SLOPE,), (ID, RATER)])
def test_a_slope_outlives_a_lost_dummy(random):
    model = Gaussian(random, fixed=("x", "site"))
    check(model, DATA, rows_of(DATA, "site"), np.eye(7)[1], by="site", params="x")


def test_a_contrast_outlives_its_lost_parts():
    model = Gaussian((ID,), fixed=("x", "site"))
    check(model, DATA, rows_of(DATA, "site")[:1], [0, 0, 1, -1, 0, 0, 0], by="site", set="c0", contrast="sitec1-sitec2")


@pytest.mark.parametrize("by", ["id", "rater", "site", None])
def test_disconnected_crossed_blocks_of_unequal_size(by):
    parts = [visits(k, subjects=4 + 3 * k, raters=2 + k, sites=2) for k in range(4)]
    data = pd.concat(
        [part.assign(id=part["id"] + f"-{k}", rater=part["rater"] + f"-{k}", site=k) for k, part in enumerate(parts)]
    )
    data = data.sample(frac=1, random_state=0).reset_index(drop=True)
    check(Gaussian((SLOPE, RATER)), data, rows_of(data, by), every=1 if by else 9, **deleting(by))


@pytest.mark.parametrize(
    ("model", "by", "every"),
    [
        (Gaussian((ID, RATER)), "id", 90),
        (Gaussian((ID, RATER), weights="w"), "site", 1),
        (Gaussian((ID, RATER), AR1), "rater", 80),
    ],
)
def test_large_sparse_crossing(model, by, every):
    data = visits(3, subjects=270, times=3, raters=160, sites=2)
    check(model, data, rows_of(data, by), every=every, by=by)


@pytest.mark.parametrize("name", ["crossed slopes", "ar1 one series", "series across the factor"])
def test_sets_too_large_for_a_dense_inverse(name):
    data = visits(4, subjects=90, missed=0)
    sets = [list(range(7, 400)), [3, 4], list(range(100, 440))]
    check(MODELS[name], data, sets, rows=True, set=sets)


def test_a_missing_row_leaves_a_gap_in_a_series():
    complete = visits(missed=0)
    data = complete.assign(y=complete["y"].mask(complete.index % 7 == 2))
    by_place, by_time = (computed("cd", "y ~ x", data, correlation=f"ar1({time}|id)") for time in ("1", "t"))
    assert_allclose(by_place.table["cd"], by_time.table["cd"], rtol=1e-6)


@pytest.mark.parametrize("name", ["cs", "ar1 by time"])
def test_negative_correlation(name):
    noise = DATA["y2"] - DATA["x"]
    data = DATA.assign(y=noise - 0.7 * noise.groupby(DATA["id"]).shift(fill_value=0))
    assert parameters(computed("fit", MODELS[name].formula, data, **MODELS[name].options))["rho"] < 0
    check(MODELS[name], data, rows_of(data, "id"))


@pytest.mark.parametrize("seed", range(3))
def test_a_search_toward_a_singular_correlation_stops_short_of_the_rounding(seed):
    model, data = MODELS["series above the factor"], DATA.sample(frac=1, random_state=seed)
    result = computed("fit", model.formula, data, **model.options)
    assert result.model["log_likelihood"] == pytest.approx(model.at(data, parameters(result)).log_likelihood, abs=1e-6)
    assert result.model["converged"] and "singular at the estimate" in result.warnings[0]
