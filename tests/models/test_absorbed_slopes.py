"""Absorbed slopes give what their columns give, and fixest's small-sample factors."""

import numpy as np
import pandas as pd
import pytest

from cookscale import CookscaleError
from tests.support.panels import panel
from tests.support.running import findings, fitted, table

ESTIMATES = ["estimate", "std_error", "df", "estimate_without", "std_error_without", "p_value_without"]
WITH_COLUMNS = {
    "firm[t] + year": "firm + firm:t + year",
    "firm[[t]]": "firm:t",
    "firm[t, toll] + sector[[tax]]": "firm + firm:t + firm:toll + sector:tax",
    "firm + year[toll]": "firm + year + year:toll",
}


def trends(seed=0, firms=10, years=7):
    """Firm f5 has two rows only, and all the rows of f6 but one have the same t."""
    data = panel(seed, firms, years).query("firm != 'f5' or year < 'y2'").reset_index(drop=True)
    t = data["year"].str[1:].astype(float)
    return data.assign(t=t.where(data["firm"] != "f6", t.clip(upper=1)))


def assert_same(ours, theirs, columns=ESTIMATES, rtol=1e-7):
    assert ours[columns].notna().any(axis=None)
    np.testing.assert_allclose(ours[columns].astype(float), theirs[columns].astype(float), rtol=rtol, atol=1e-10)


def both(absorbed, data, command="fit", left="y ~ x + z", **options):
    formulas = f"{left} | {absorbed}", f"{left} + {WITH_COLUMNS[absorbed]}"
    return [table(command, formula, data, params=["x", "z"], **options) for formula in formulas]


DELETIONS = [
    {"rows": True, "weights": "w"},
    {"by": "batch", "vcov": "cr0", "cluster": "year", "weights": "w"},
    {"rows": True, "vcov": "hc3"},
    {"by": "year", "vcov": "cr2", "cluster": "firm"},
]


@pytest.mark.parametrize(
    ("absorbed", "options"),
    [(absorbed, options) for i, absorbed in enumerate(WITH_COLUMNS) for options in DELETIONS[i % 2 :: 1 + bool(i)]],
    ids=str,
)
def test_a_linear_model_equals_that_with_columns(absorbed, options):
    # Under hc3 the degrees of freedom are fixest's, which do not follow the rank.
    columns = [name for name in ESTIMATES if options.get("vcov") != "hc3" or name[0] in "es"]
    assert_same(*both(absorbed, trends(), **options), columns)


@pytest.mark.parametrize("cluster", ["sector", "half"])
def test_cr2_in_large_clusters(cluster):
    data = trends(1, firms=14, years=9).assign(half=lambda frame: frame.index % 3)
    assert_same(*both("firm[t] + year", data, by="year", drop="y3", vcov="cr2", cluster=cluster, weights="w"))


def test_distances_and_their_laws():
    assert_same(*both("firm[t] + year", trends(), "cd", rows=True, full=True), ["cd", "leverage", "student_resid"])
    assert_same(*both("firm[t] + year", trends(), "cscd", by="batch"), ["cd", "null_mean", "null_sd", "p_value"])


def test_a_generalized_model():
    assert_same(*both("firm[t] + year", trends(), left="count ~ x + z", family="poisson", by="year"), rtol=1e-6)
    assert_same(*both("firm[[t]]", trends(), left="amount ~ x + z", family="gamma", link="log", drop=[1]), rtol=1e-6)


def test_instruments():
    formulas = "y ~ x | firm[t] + year | price ~ tax", "y ~ x + firm + firm:t + year | price ~ tax"
    for options in ({}, {"vcov": "cr0", "cluster": "firm"}):
        found = (table("fit", each, trends(), params="price", by="batch", **options) for each in formulas)
        assert_same(*found, ["estimate", "std_error", "estimate_without", "std_error_without"])


def test_rows_that_a_slope_separates_have_no_bearing():
    data = trends()
    zeros = (data["firm"] == "f0") & (data["t"] < 6)  # the last row is then alone
    data.loc[zeros, "count"] = 0
    ours, rest = (
        findings("fit", "count ~ x | firm[t] + year", each, family="poisson", by="sector", drop="s1")
        for each in (data, data[~zeros])
    )
    assert_same(ours.table, rest.table)
    assert "in 7 more rows" in fitted("count ~ x | firm[t]", data, family="poisson").summary.notices[0]


@pytest.mark.parametrize("absorbed", ["firm[t] + year", "firm + sector[[t]]", "year[t, toll] + firm[t]"])
def test_the_origin_and_unit_of_a_slope_do_not_matter(absorbed):
    data = trends()
    near, far = (
        table("fit", f"y ~ x | {absorbed}", each, by="batch", vcov="cr1", cluster="firm")
        for each in (data, data.assign(t=(data["t"] + 1e9) * 2.0**-700))
    )
    assert_same(near, far)


def test_a_far_value_of_a_slope_does_not_spoil_the_fit_without_it():
    data = trends()
    data.loc[3, "t"] = 999_999
    without = table("fit", "y ~ x | firm[t] + year", data, drop=[3])
    expected = table("fit", "y ~ x | firm[t] + year", data.drop(3))
    np.testing.assert_allclose(without[["estimate_without", "std_error_without"]], expected[["estimate", "std_error"]])


# se(feols(y ~ x | ..., trends(), vcov = ...))["x"] in fixest 0.14.2, and then without the year y1
@pytest.mark.parametrize(
    ("absorbed", "options", "errors"),
    [
        ("firm[t] + year", {"vcov": "cr1", "cluster": "firm"}, (0.475041530, 0.545200089)),
        ("firm[t] + year", {"vcov": "hc1"}, (0.424883864, 0.460288800)),
        ("firm[[t]]", {"vcov": "cr1", "cluster": "firm"}, (0.257409818, 0.299002353)),
        ("firm + year[toll]", {"vcov": "cr1", "cluster": "year"}, (0.321311253, 0.293184068)),
        ("firm[t] + sector[[tax]]", {"vcov": "cr1", "cluster": "batch"}, (0.132118366, 0.152811852)),
    ],
)
def test_small_sample_factors_are_those_of_fixest(absorbed, options, errors):
    found = table("fit", f"y ~ x | {absorbed}", trends(), params="x", by="year", **options).set_index("set")
    np.testing.assert_allclose(found.loc["y1", ["std_error", "std_error_without"]].astype(float), errors, rtol=1e-6)


def test_spellings():
    data = trends().assign(cell=lambda frame: frame["sector"] + frame["arm"])
    for one, other in [("firm[t, toll]", "firm[[t]] + firm + firm[[toll]]"), ("sector^arm[2 * t]", "cell[t]")]:
        np.testing.assert_allclose(*(fitted(f"y ~ x | {each}", data).root for each in (one, other)))
    assert fitted("y ~ x | firm[[t]]", data).names == ("(Intercept)", "x")
    assert fitted("y ~ . | firm[t]", data[["y", "x", "t", "firm"]]).names == ("x",)
    with_gap = pd.concat([data, data[:1].assign(t=np.nan)], ignore_index=True)
    assert fitted("y ~ x | firm[t]", with_gap).row_count == len(data)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ x[t] | firm", {}, "only for absorbed slopes"),
        ("y ~ x + (1 | firm[t])", {}, "only for absorbed slopes"),
        ("y ~ x | firm | price ~ tax[t]", {}, "only for absorbed slopes"),
        ("y ~ x | firm[t][z]", {}, "only for absorbed slopes"),
        ("y ~ x | firm[[t]", {}, "']' is missing"),
        ("y ~ x | firm[1]", {}, "must use a column"),
        ("y ~ x | firm[arm]", {}, "arm must be one column of numbers"),
        ("y ~ x | firm[y]", {}, "cannot also be an absorbed slope"),
        ("y ~ t | firm[t]", {}, "beyond their slopes"),
        ("y ~ x:t | firm[t]", {"marginal": "t"}, "cannot move t"),
        ("y ~ x:factor(t) | firm[t]", {"compare": "t"}, "absorbed slopes of firm"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(CookscaleError, match=words):
        table("fit", formula, trends(), **options)
