"""Absorbed effects give what dummies give, whatever is deleted."""

import numpy as np
import pandas as pd
import pytest

from cookscale import DataError, FitError, UsageError
from cookscale.models.absorbed import deletion, system
from tests.support.panels import panel, two_islands
from tests.support.running import findings, fitted, studied, table

DELETIONS = {
    "rows": {"rows": True},
    "levels": {"by": "firm"},
    "outer levels": {"by": "year"},
    "across levels": {"by": "batch"},
    "several levels": {"by": "batch", "drop": "b0,b1"},
}
WITH_DUMMIES = {
    "firm": "firm",
    "firm + year": "firm + year",
    "sector + firm + year": "firm + year",
    "firm + sector^year": "firm + sector:year",
}
ESTIMATES = "estimate std_error df p_value estimate_without std_error_without p_value_without"
LAWS = "perturbation cd null_mean null_sd null_median p_value"
CLASSICAL = "cd leverage student_resid dffits dfbetas:x dfbetas:z"


def assert_as_with_dummies(command, columns, response, absorbed, dummies, data, rtol=1e-8, **options):
    ours = table(command, f"{response} ~ x + z | {absorbed}", data, **options)
    theirs = table(command, f"{response} ~ x + z + {dummies}", data, params=["x", "z"], **options)
    assert ours["set"].tolist() == theirs["set"].tolist()
    assert ours[columns.split()].notna().any(axis=None)
    for name in columns.split():
        np.testing.assert_allclose(ours[name], theirs[name], rtol=rtol, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("deleted", DELETIONS)
@pytest.mark.parametrize("absorbed", WITH_DUMMIES)
def test_a_linear_model_equals_that_with_dummies(absorbed, deleted):
    seed = list(WITH_DUMMIES).index(absorbed) + list(DELETIONS).index(deleted)
    options = DELETIONS[deleted] | ({"weights": "w"} if seed % 2 else {})
    model = "y", absorbed, WITH_DUMMIES[absorbed], panel(seed)
    assert_as_with_dummies("fit", ESTIMATES, *model, **options)
    if absorbed == "firm + year":
        if options.pop("drop", None):
            options["set"] = ["b0,b1", "b1,b2,b3"]
        assert_as_with_dummies("cscd", LAWS, *model, rtol=1e-6, **options)
        assert_as_with_dummies("cd", CLASSICAL, *model, full=True, **options)


def test_several_responses_the_bootstrap_and_stand_ins():
    model = "firm + year", "firm + year", panel(1)
    assert_as_with_dummies("cscd", LAWS, "cbind(y, y2)", *model, by="batch", weights="w", draws=50)
    assert_as_with_dummies("scd", LAWS, "y", *model, rtol=1e-6, rows=True)


@pytest.mark.parametrize(
    ("response", "deleted", "options"),
    [
        ("count", "rows", {"family": "poisson", "weights": "w"}),
        ("count", "outer levels", {"family": "quasipoisson"}),
        ("count", "levels", {"family": "negative-binomial"}),
        ("cbind(hits, misses)", "across levels", {"family": "binomial"}),
        ("cbind(hits, misses)", "outer levels", {"family": "binomial", "link": "probit"}),
        ("amount", "outer levels", {"family": "gamma"}),
        ("amount", "levels", {"family": "inverse-gaussian", "link": "log"}),
    ],
)
def test_a_generalized_model_equals_that_with_dummies(response, deleted, options):
    model, options = (
        (response, "firm + year", "firm + year", panel(3, firms=8, missed=0.1)),
        options | DELETIONS[deleted],
    )
    assert_as_with_dummies("fit", ESTIMATES, *model, rtol=1e-5, **options)
    assert_as_with_dummies("cscd", LAWS, *model, rtol=1e-5, draws=40, **options)


@pytest.mark.parametrize("deleted", [{"rows": True}, {"by": "worker"}, {"by": "firm"}])
def test_a_deletion_that_disconnects_the_factors_frees_a_degree_of_freedom(deleted):
    model = "y", "worker + firm", "worker + firm", two_islands()
    assert_as_with_dummies("fit", ESTIMATES, *model, **deleted)
    assert_as_with_dummies("cd", CLASSICAL, *model, full=True, **deleted)
    assert fitted("y ~ x + z | worker + firm", two_islands()[1:]).residual_df == 31 - 2 - (8 + 4 - 2)


def test_the_ways_for_large_data_agree_with_dummies(monkeypatch):
    monkeypatch.setattr(system, "_DENSE_CELLS_PER_ROW", 0)
    model = "y", "firm + sector^year", "firm + sector:year", panel(5)
    assert_as_with_dummies("fit", ESTIMATES, *model, by="batch", weights="w")
    monkeypatch.setattr(deletion, "_MOST_FLOATS_IN_G", 0)
    for by in ("year", "firm"):
        assert_as_with_dummies("fit", ESTIMATES, *model, by=by, weights="w")


def test_units_and_origins_do_not_matter():
    data = panel(2)
    moved = data.assign(x=data["x"] + 1e6 * pd.factorize(data["firm"])[0] / 12, y=data["y"] * 1e-30 + 1e-25)
    near, far = (table("cd", "y ~ x + z | firm + year", each)["cd"] for each in (data, moved))
    np.testing.assert_allclose(far, near, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("column", ["x", "y"])
def test_a_far_value_does_not_spoil_the_fit_without_it(column):
    data = panel(4)
    data.loc[3, column] = 999_999_999
    without = table("fit", "y ~ x + z | firm + year", data, drop=[3])
    expected = table("fit", "y ~ x + z + firm + year", data.drop(3), params=["x", "z"])
    np.testing.assert_allclose(without["estimate_without"], expected["estimate"], rtol=1e-7)
    np.testing.assert_allclose(without["std_error_without"], expected["std_error"], rtol=1e-7)


def test_a_far_value_that_a_deletion_leaves_as_a_singleton_has_no_bearing():
    data = panel(4).query("firm != 'f0' or year in ('y0', 'y1')").reset_index(drop=True)
    data.loc[0, "x"] = 999_999_999
    without = table("fit", "y ~ x + z | firm + year", data, drop=[1])
    expected = table("fit", "y ~ x + z + firm + year", data[2:], params=["x", "z"])
    np.testing.assert_allclose(without["estimate_without"], expected["estimate"], rtol=1e-6)


def test_singletons_go_repeatedly():
    """Firm g has two rows, one of them alone in its year. So the other then goes too."""
    data = panel(0)
    extra = data[:2].assign(firm="g", year=["y0", "late"])
    study = studied("fit", "y ~ x | firm + year", pd.concat([data, extra], ignore_index=True))
    assert study.row_counts["rows_used"] == len(data)
    assert study.row_counts["left_out"]["singleton"] == 2
    assert any("2 singletons" in notice for notice in study.messages.notices)


def test_perfectly_fitted_levels_go_and_after_a_deletion_too():
    data = panel(0, missed=0)
    data.loc[data["firm"] == "f0", "count"] = 0
    data.loc[(data["firm"] == "f1") & (data["year"] != "y2"), "count"] = 0
    found = findings("fit", "count ~ x + z | firm + year", data, family="poisson", by="year", drop="y2")
    assert found.data["left_out"]["perfectly_fitted"] == 5
    rest = data[~data["firm"].isin(["f0", "f1"]) & (data["year"] != "y2")]
    expected = table("fit", "count ~ x + z + firm + year", rest, family="poisson", params=["x", "z"])
    np.testing.assert_allclose(found.table["estimate_without"], expected["estimate"], rtol=1e-7)
    np.testing.assert_allclose(found.table["std_error_without"], expected["std_error"], rtol=1e-7)


def test_rows_that_two_factors_separate_together_have_no_bearing():
    """The only link between the islands is a zero, which the effects can fit by moving the islands apart."""
    data = two_islands().assign(count=np.r_[0, np.random.default_rng(0).poisson(5, 31) + 1])
    ours = studied("fit", "count ~ x + z | worker + firm", data, family="poisson")
    expected = fitted("count ~ x + z + worker + firm", data[1:], family="poisson")
    np.testing.assert_allclose(ours.fit.estimates, expected.estimates[1:3], rtol=1e-7)
    assert any("1 more row" in notice for notice in ours.messages.notices)


def test_a_covariate_that_separates_is_named():
    data = panel(0).assign(rare=lambda frame: frame.index % 9 == 0)
    data.loc[data["rare"], "count"] = 0
    with pytest.raises(FitError, match="separated.*rareTRUE can"):
        fitted("count ~ x + rare | firm + year", data, family="poisson")


def test_a_covariate_that_the_effects_absorb():
    data = panel(0).assign(age=lambda frame: pd.factorize(frame["firm"])[0] * 0.1 + pd.factorize(frame["year"])[0])
    found = findings("fit", "y ~ age + x | firm + year", data)
    assert found.warnings == ("Dropped for not varying beyond the absorbed effects: age.",)
    assert found.table["note"].tolist() == ["dropped: the effects absorb it", ""]
    with pytest.raises(DataError, match="effects of firm and year absorb age"):
        fitted("y ~ age | firm + year", data)


def test_a_coefficient_that_one_level_determines_is_lost_with_it():
    data = panel(0).assign(treated=lambda frame: (frame["firm"] == "f2") & (frame["year"] > "y1"))
    without = table("fit", "y ~ treated + x | firm + year", data, by="firm", drop="f2")
    expected = table("fit", "y ~ x + firm + year", data[data["firm"] != "f2"], params="x")
    assert np.isnan(without["estimate_without"][0])
    assert without["std_error_without"][1] == pytest.approx(expected["std_error"][0], rel=1e-9)


@pytest.mark.parametrize(
    ("command", "formula", "options", "words"),
    [
        ("fit", "y ~ x + (1|batch) | firm", {}, "cannot go with random terms"),
        ("fit", "y ~ x | firm", {"correlation": "cs(1|firm)"}, "cannot go with --correlation"),
        ("fit", "y ~ 1 | firm + year", {}, "need a covariate"),
        ("fit", "y ~ x | firm | year", {}, "too many bars"),
        ("fit", "y ~ x | log(z)", {}, "must be a column"),
        ("elliptical-test", "y ~ x | firm", {}, "cannot take absorbed effects"),
        ("logistic-cutoff", "event ~ x | firm", {}, "cannot take absorbed effects"),
    ],
)
def test_refusals(command, formula, options, words):
    with pytest.raises(UsageError, match=words):
        table(command, formula, panel(0), **options)


def test_an_intercept_alone_stays_a_random_intercept():
    bare = studied("fit", "y ~ 1 | firm", panel(0))
    assert bare.fit.summary.parameters == fitted("y ~ (1|firm)", panel(0)).summary.parameters
    assert any("random intercept" in notice for notice in bare.messages.notices)


def test_factors_take_contrasts_and_a_dot_leaves_out_what_is_absorbed():
    data = panel(0)[["y", "arm", "x", "firm"]]
    assert fitted("y ~ 0 + . | firm", data).names == ("armb", "armc", "x")


def test_a_covariate_that_varies_only_in_separated_rows_is_dropped():
    data = two_islands().assign(count=np.r_[0, np.random.default_rng(0).poisson(5, 31) + 1])
    fit = fitted("count ~ x + first | worker + firm", data.assign(first=data.index == 0), family="poisson")
    assert fit.names == ("x",)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_level_whose_means_are_extreme_is_not_taken_for_separated(link):
    """Its effect is finite, but so barely determined that its rows have no say."""
    data = panel(1, firms=15, missed=0).assign(event=lambda frame: frame["y2"] - frame["z"] + frame["x"] / 2 > 0)
    extreme = data[:3].assign(firm="g", x=[-90.0, 70.0, 120.0], event=[False, True, True])
    options = {"family": "binomial", "link": link}
    without, with_it = (
        fitted("event ~ x | firm + year", each, **options)
        for each in (data, pd.concat([data, extreme], ignore_index=True))
    )
    np.testing.assert_allclose(with_it.estimates, without.estimates, rtol=1e-7)


def test_the_residual_variance_is_measured_as_with_dummies():
    ours, theirs = (
        table("cd", formula, panel(0), by="firm", variances=True)
        for formula in ("y ~ x | firm + year", "y ~ x + firm + year")
    )
    np.testing.assert_allclose(ours["cd"], theirs["cd"], rtol=1e-9)


def test_a_deletion_that_makes_singletons_says_so():
    data = panel(0, missed=0).query("firm != 'f0' or year in ('y0', 'y1')")
    study = studied("fit", "y ~ x | firm + year", data, by="year", drop="y0")
    assert any("leaves 1 more row" in notice for notice in study.messages.notices)
