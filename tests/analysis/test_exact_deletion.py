"""--exact, fit --drop and fit --by against fitting again to the data that are left."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from tests.support import running
from tests.support.dense import MODELS
from tests.support.marginal import GENERALIZED
from tests.support.running import blanked, coefficients, computed, deleting, parameters, rows_of, table
from tests.support.samples import load, visits

DATA = visits(subjects=18)
WITHOUT = ["std_error", "p_value", "conf_low", "conf_high"]


def fitted(formula, data, **options):
    """Many tests compare with the same fit to DATA, so that one is kept."""
    return fitted_to_data(formula, **options) if data is DATA else running.fitted(formula, data, **options)


@cache
def fitted_to_data(formula, **options):
    return running.fitted(formula, DATA, **options)


def response_of(formula):
    return "hits" if "hits" in formula else formula.split()[0]


def check_distances(formula, data, by, options, picks=3, tolerance=1e-4):
    """The sets of largest distance, where shortcuts are weakest, and the first."""
    found = table("cd", formula, data, exact=True, **options, **deleting(by))
    full, sets = fitted(formula, data, **options), rows_of(data, by)
    assert found["cd"].notna().all(), set(found["note"])
    for i in {*np.argsort(-found["cd"].to_numpy())[:picks], 0}:
        rest = fitted(formula, blanked(data, sets[i], response_of(formula)), **options)
        change = np.linalg.solve(full.root, full.estimates - rest.estimates)
        assert np.sqrt(found["cd"][i]) == pytest.approx(np.linalg.norm(change), rel=tolerance, abs=2e-6), i
    return found


def check_one_subject(formula, data, options, subject="s8"):
    found = table("cd", formula, data, exact=True, by="id", set=subject, **options)
    full = fitted(formula, data, **options)
    rest = fitted(formula, blanked(data, np.flatnonzero(data["id"] == subject), response_of(formula)), **options)
    change = np.linalg.solve(full.root, full.estimates - rest.estimates)
    assert found["cd"][0] == pytest.approx((change**2).sum(), rel=2e-4)


def check_estimates(formula, data, by, options, picks=(0, -1), tolerance=1e-3):
    found = table("fit", formula, data, **options, **deleting(by))
    sets, labels = rows_of(data, by), found["set"].unique()
    for i in picks:
        rest = table("fit", formula, blanked(data, sets[i], response_of(formula)), **options)
        mine = found[found["set"] == labels[i]].reset_index(drop=True)
        assert_allclose(mine["change_in_se"], (rest["estimate"] - mine["estimate"]) / mine["std_error"], atol=1e-4)
        for column in ["estimate", *WITHOUT]:
            assert_allclose(mine[f"{column}_without"], rest[column], rtol=tolerance, atol=1e-4, err_msg=column)


# A model that is added to MODELS or GENERALIZED is tested here, unless these name it. They are slow, and have no part
# that the others lack, or that a later test does not delete from.
SLOW_GAUSSIAN = ["two slopes", "nested slopes", "crossed slopes", "nested and crossed", "crossed within sites"]
SLOW_GAUSSIAN += ["slope weights ml", "ar1 by place", "ar1 by time", "site car1 exp", "crossed ar1 power"]
SLOW_GENERALIZED = ["poisson crossed slope", "negative binomial quadrature", "negative binomial nested"]


@pytest.mark.parametrize("name", [name for name in MODELS if name not in SLOW_GAUSSIAN])
def test_gaussian_models(name):
    # With few complete subjects, free correlations have an unbounded likelihood.
    data = visits(subjects=24, times=3, missed=0.05) if name in ("un", "un ident") else DATA
    check_one_subject(MODELS[name].formula, data, MODELS[name].options)


@pytest.mark.parametrize("name", ["intercept", "ar1 by place", "power"])
def test_rows_of_gaussian_models(name):
    check_distances(MODELS[name].formula, visits(subjects=8), None, MODELS[name].options, picks=2)


@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("intercept", "id"),
        ("slope weights ml", "rater"),
        ("nested", "site"),
        ("crossed", "rater"),
        ("cs power", "t"),
        ("intercept ar1", "rater"),
    ],
)
def test_gaussian_estimates_without(name, by):
    check_estimates(MODELS[name].formula, DATA, by, MODELS[name].options)


@pytest.mark.parametrize("name", [name for name in GENERALIZED if name not in SLOW_GENERALIZED])
def test_generalized_mixed_models(name):
    model = GENERALIZED[name]
    check_one_subject(model.formula, DATA, model.options)


@pytest.mark.parametrize(("name", "by"), [("binary quadrature", "site"), ("negative binomial", "t")])
def test_generalized_mixed_estimates_without(name, by):
    check_estimates(GENERALIZED[name].formula, DATA, by, GENERALIZED[name].options)


GLMS = [
    ("y", "gaussian", "identity"),
    ("amount", "gaussian", "log"),
    ("amount", "gamma", "inverse"),
    ("amount", "gamma", "log"),
    ("amount", "inverse-gaussian", "1/mu^2"),
    ("event", "binomial", "logit"),
    ("event", "binomial", "cauchit"),
    ("cbind(hits, misses)", "quasibinomial", "cloglog"),
    ("count", "poisson", "sqrt"),
    ("count", "quasipoisson", "log"),
    ("count", "negative-binomial", "log"),
]


@pytest.mark.parametrize("by", [None, "site"])
@pytest.mark.parametrize(("response", "family", "link"), GLMS)
def test_fixed_effects_models(response, family, link, by):
    formula, options = f"{response} ~ x + arm", {"family": family, "link": link, "weights": "w"}
    check_distances(formula, DATA, by, options, picks=2, tolerance=1e-6)
    check_estimates(formula, DATA, by, options, tolerance=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["intercept", "slope"])
def test_few_groups(name, seed):
    check_distances(MODELS[name].formula, visits(seed, subjects=5, sites=2), "id", {}, picks=5)


@pytest.mark.parametrize(("whole", "size"), [(True, 30), (False, 1e5)])
@pytest.mark.parametrize("name", ["intercept", "slope", "ar1 by time"])
def test_one_gross_outlier(name, whole, size):
    data = visits(5, subjects=40)
    data.loc[data["id"] == "s3" if whole else 11, "y"] += size
    check_distances(MODELS[name].formula, data, "id", MODELS[name].options, picks=2)
    check_estimates(MODELS[name].formula, data, "id", MODELS[name].options, picks=[data["id"].factorize()[0][11], 3])


def near_zero(seed, shift, subjects=30):
    """Level means that are too alike, but for one."""
    data = visits(seed, subjects=subjects, missed=0)
    noise = data["y2"] - data["x"]
    return data.assign(y=noise - shift[0] * noise.groupby(data["id"]).transform("mean") + shift[1] * (data.index < 5))


@pytest.mark.parametrize("seed", range(3))
def test_a_variance_that_reaches_zero(seed):
    data = near_zero(seed, (0.6, 3))
    assert not computed("fit", "y ~ x + (1|id)", data).model["singular"]
    check_distances("y ~ x + (1|id)", data, "id", {})
    check_estimates("y ~ x + (1|id)", data, "id", {})
    assert table("cd", "y ~ x + (1|id)", data, exact=True, full=True)["sd:id:(Intercept)"][0] < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_a_variance_that_leaves_zero(seed):
    formula = "y ~ x + (1|id)"
    data = next(
        data
        for shrink in np.arange(-0.5, 0.6, 0.02)
        if fitted(formula, data := near_zero(seed, (shrink, 0))).summary.singular
    )
    found = table("cd", formula, data, exact=True, full=True)
    largest = found["sd:id:(Intercept)"].idxmax()
    rest = parameters(computed("fit", formula, data[data["id"] != found["set"][largest]]))
    assert rest["sd:id:(Intercept)"] > 0.02
    assert_allclose(found.loc[largest, list(rest)].astype(float), list(rest.values()), rtol=1e-3)
    check_distances(formula, data, "id", {}, picks=8)
    check_estimates(formula, data, "id", {}, picks=[largest, 0])


@pytest.mark.parametrize("name", ["intercept", "slope", "crossed", "intercept ar1"])
def test_many_groups_share_their_evaluations(name):
    model, data = MODELS[name], visits(6, subjects=250)
    check_distances(model.formula, data, "id", model.options, picks=2)
    check_estimates(model.formula, data, "id", model.options, picks=[7])


@pytest.mark.parametrize("name", ["binary", "negative binomial quadrature"])
def test_many_groups_in_a_generalized_model(name):
    check_distances(GENERALIZED[name].formula, visits(7, subjects=120), "id", GENERALIZED[name].options, picks=2)


@pytest.mark.parametrize(
    ("response", "family", "link"),
    [("event", "binomial", "logit"), ("event", "binomial", "probit"), ("count", "poisson", "log"), GLMS[3]],
)
def test_many_rows_with_a_few_far_out(response, family, link):
    data = visits(8, subjects=400)
    data.loc[[5, 6, 7], "x"] = [9, -6, 4]
    check_distances(f"{response} ~ x + arm", data, None, {"family": family, "link": link}, picks=6, tolerance=2e-6)


def test_standard_deviations_after_each_deletion():
    formula = "y ~ x + (1|id) + (1|rater)"
    found = table("cd", formula, DATA, exact=True, full=True, variance="power(z)", set=["s2", "s4,s9"])
    for i, gone in enumerate([["s2"], ["s4", "s9"]]):
        rest = parameters(computed("fit", formula, DATA[~DATA["id"].isin(gone)], variance="power(z)"))
        names = [name for name in rest if name.startswith("sd:")]
        assert_allclose(found.loc[i, names].astype(float), [rest[name] for name in names], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + site", {}),
        ("y ~ x + site + (1|id)", {}),
        ("y ~ x + site", {"correlation": "ar1(t|id)", "variance": "ident(site)"}),
        ("count ~ x + site", {"family": "quasipoisson"}),
        ("count ~ x + site + (1|id)", {"family": "poisson"}),
    ],
)
@pytest.mark.parametrize("site", ["c0", "c3"])
def test_a_slope_outlives_a_lost_dummy(formula, options, site):
    found = table("fit", formula, DATA, by="site", drop=site, **options).set_index("term")
    rest = table("fit", formula, DATA[DATA["site"] != site], **options).set_index("term")
    for column in ["estimate", *WITHOUT]:
        assert found[f"{column}_without"]["x"] == pytest.approx(rest[column]["x"], rel=1e-3)
    assert np.isnan(found["estimate_without"]["sitec3"]) and found["note"]["sitec3"]
    distance = table("cd", formula, DATA, by="site", set=site, params="x", exact=True, **options)["cd"][0]
    held_error = np.linalg.norm(fitted(formula, DATA, **options).root[1])
    assert distance == pytest.approx(((found["estimate"]["x"] - rest["estimate"]["x"]) / held_error) ** 2, rel=1e-3)


def test_a_deletion_that_separates():
    data = pd.DataFrame({"x": np.arange(10.0), "y": [0, 0, 0, 0, 1, 0, 1, 1, 1, 1]})
    result = computed("cd", "y ~ x", data, family="binomial", exact=True)
    empty = result.table[result.table["cd"].isna()]
    assert list(empty["set"]) == [4, 5]
    assert empty["flagged"].all() and empty["note"].str.contains("separated").all()
    assert any("separated" in warning for warning in result.warnings)


@pytest.mark.parametrize(("family", "random"), [("binomial", ""), ("poisson", ""), ("binomial", "+ (1|id)")])
def test_a_deletion_that_takes_the_only_events_of_an_arm(family, random):
    data = visits(9, subjects=30)
    lone = data.loc[data["arm"] == "b", "id"].iloc[0]
    data["event"] = data["event"].where(data["arm"] == "a", (data["id"] == lone) & (data["t"] == 0)).astype(int)
    found = table("cd", f"event ~ arm {random}", data, family=family, by="id", exact=True).set_index("set")
    assert "separated" in found["note"][lone] and found["flagged"][lone]
    assert found["cd"].drop(lone).notna().all()


def test_one_separating_row_among_many():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=1500), "rare": np.arange(1500) < 6})
    data["y"] = np.where(data["rare"], data.index == 2, rng.random(1500) < expit(data["x"])).astype(int)
    found = table("logistic-cutoff", "y ~ x + rare", data)
    assert list(found["set"][found["cd"].isna()]) == [2]


def test_several_responses_without_a_set():
    formula, data = "cbind(y, y2, y3) ~ x + arm", load("visits")
    found = table("fit", formula, data, by="site", drop="c1,c4")
    rests = [table("fit", f"{y} ~ x + arm", data[~data["site"].isin(["c1", "c4"])]) for y in ("y", "y2", "y3")]
    for column in ["estimate", *WITHOUT]:
        assert_allclose(found[f"{column}_without"], pd.concat(rests)[column], rtol=1e-8)


def test_flips_name_what_changes():
    formula, data = "score ~ age", load("gesell")
    full, found = computed("fit", formula, data), table("cd", formula, data, full=True)
    for i in data.index:
        rest = computed("fit", formula, data.drop(index=i))
        flipped = (coefficients(rest) * coefficients(full) < 0) | (
            (rest.table["p_value"] <= 0.05) != (full.table["p_value"] <= 0.05)
        )
        assert found["flips"][i] == ";".join(full.table["term"][flipped])
    assert found["flips"][17] == "age"


def test_a_correlation_that_leaves_zero():
    model, data = MODELS["site car1 exp"], visits(1, subjects=14, sites=5, spread=0)
    assert parameters(computed("fit", model.formula, data, **model.options))["rho"] < 1e-6
    check_one_subject(model.formula, data, model.options, "s4")


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("correlation", ["car1(time|id)", "spatial(time + east|id)"])
def test_a_decay_that_starts_at_zero(correlation, seed):
    options, samples = {"correlation": correlation}, (visits(100 * seed + k, subjects=8) for k in range(100))
    data = next(d for d in samples if fitted("y2 ~ x", d, **options).summary.parameters[1].value < 0.02)
    check_distances("y2 ~ x", data, "id", options, picks=4)


def test_the_deviation_of_a_deleted_stratum_is_empty():
    found = table("cd", "y ~ x + (1|id)", DATA, variance="ident(site)", by="site", set="c0", exact=True, full=True)
    assert np.isnan(found["sd:residual"][0]) and found["cd"].notna().all()


@pytest.mark.parametrize(
    ("name", "subject", "design"),
    [
        ("nested", "s2", {"seed": 348, "subjects": 6, "times": 4, "sites": 4}),
        ("ident", "s0", {"seed": 281, "subjects": 9, "sites": 5, "spread": 3}),
        ("slope ident", "s0", {"seed": 265, "subjects": 9, "sites": 3, "spread": 3}),
    ],
)
def test_a_deletion_that_makes_another_maximum_the_highest(name, subject, design):
    check_one_subject(MODELS[name].formula, visits(**design), MODELS[name].options, subject)


@pytest.mark.parametrize(
    ("seed", "subjects", "spread", "by"), [(762, 24, 0.5, None), (425, 22, 0, "id"), (592, 24, 0.2, "id")]
)
def test_a_few_dozen_sets_and_a_small_variance(seed, subjects, spread, by):
    data = visits(seed, subjects=subjects, times=2, spread=spread)
    check_distances(MODELS["intercept"].formula, data if by else data.head(30), by, {}, picks=30)


def test_variances_that_a_deletion_confounds_are_empty():
    data = visits(subjects=6)
    data["site"] = data["id"].replace({"s0": "s1"})  # without s0 each site is one subject
    found = table("cd", "y ~ x + (1|site) + (1|id)", data, by="id", exact=True, full=True).set_index("set")
    assert found.loc["s0", ["sd:site:(Intercept)", "sd:id:(Intercept)"]].isna().all()
    assert "cannot be estimated" in found.loc["s0", "note"]
    rest = parameters(computed("fit", "y ~ x + (1|id)", data[data["id"] != "s0"]))
    assert found.loc["s0", "sd:residual"] == pytest.approx(rest["sd:residual"], rel=1e-4)
    assert found.loc["s2", ["sd:site:(Intercept)", "sd:id:(Intercept)"]].notna().all()
