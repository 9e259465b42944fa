"""Data on which other tools go wrong: each gives the right value, or an empty one with a note."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import DataError, FitError
from tests.support.dense import least_squares
from tests.support.running import computed, findings, first_order, parameters, run, table
from tests.support.samples import matrix, visits

DATA = visits()
KINDS = [
    ("y ~ x", {}),
    ("y ~ x + (1|id)", {}),
    ("y ~ x + (1|id) + (1|rater)", {"variance": "ident(arm)"}),
    ("y ~ x", {"correlation": "car1(time|id)"}),
    ("count ~ x", {"family": "quasipoisson"}),
    ("count ~ x + (1|id)", {"family": "poisson"}),
]


def same(found, expected):
    assert list(found["set"]) == list(expected["set"])
    assert_allclose(found[["cd", "cooks_d", "perturbation"]], expected[["cd", "cooks_d", "perturbation"]], rtol=1e-5)


@pytest.mark.parametrize(("formula", "options"), KINDS)
def test_rows_left_out_do_not_shift_the_others(formula, options):
    gone = DATA.index.isin([0, 1, 2, 3, 4, 30, 77])
    expected = first_order(formula, DATA[~gone], rows=True, weights="w", **options)
    assert list(expected["set"]) == list(DATA.index[~gone])
    for data, subset in [
        (DATA.assign(x=DATA["x"].mask(gone)), None),
        (DATA.assign(w=DATA["w"] * ~gone), None),
        (DATA.assign(gone=gone), "!gone"),
    ]:
        same(first_order(formula, data, rows=True, weights="w", subset=subset, **options), expected)


@pytest.mark.parametrize(("formula", "options"), KINDS)
def test_an_aliased_column_changes_nothing(formula, options):
    aliased = formula + " + z + I(2 * x - z)"
    same(first_order(aliased, DATA, **options), first_order(formula + " + z", DATA, **options))
    assert "I(2 * x - z)" in findings("fit", aliased, DATA, **options).warnings[0]


def test_rows_without_trials_are_left_out():
    data = DATA.copy()
    data.loc[data["id"] == "s0", ["hits", "misses"]] = 0
    formula = "cbind(hits, misses) ~ x + (1|id)"
    same(*(first_order(formula, each, family="binomial") for each in (data, data[data["id"] != "s0"])))


@pytest.mark.parametrize("command", ["cd", "cscd", "scd", "mr", "elliptical-test"])
def test_leverage_one(command):
    found = table(command, "y ~ x + alone", DATA.assign(alone=DATA.index == 5))
    values = found.select_dtypes(float).drop(columns="perturbation", errors="ignore")
    assert values.loc[5].isna().all() and values.drop(index=5).notna().all(axis=None)
    assert "aloneTRUE" in found["note"][5]
    assert command == "mr" or found["flagged"][5]


def test_leverage_just_under_one():
    data = DATA.head(20).copy()
    data.loc[5, "x"] = 1e4
    expected = least_squares(matrix(data, ["x"]), data["y"]).deletion([5])[0]
    assert table("cd", "y ~ x", data)["cd"][5] == pytest.approx(expected, rel=1e-6)


def test_a_row_with_no_bearing_on_the_slope():
    line = table("cscd", "y ~ x + alone", DATA.assign(alone=DATA.index == 5), params="x").loc[5]
    assert (line["cd"], line["p_value"], line["flagged"]) == (0, 1, False)
    assert np.isnan(line["cscd1"]) and "no bearing" in line["note"]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("formula", "options"), KINDS)
def test_a_level_that_lives_in_one_group(formula, options, exact):
    data = DATA.assign(drug=np.where((DATA["id"] == "s4") & (DATA["t"] < 3), "rare", "common"))
    found = table("cd", formula + " + drug", data, by="id", set=["s4", "s5"], exact=exact, **options)
    assert list(found["cd"].isna()) == [True, False]
    assert "drugrare" in found["note"][0] and found["flagged"][0]


def test_every_set_takes_a_coefficient():
    with pytest.raises(DataError, match="--params"):
        run("cd", "y ~ x + site", DATA, by="site")


def test_class_numbers_reused_across_schools():
    data = DATA.assign(room=DATA["id"].str[1:].astype(int) // 6)
    reused = first_order("y ~ x + (1|site/room)", data, by="room")
    assert_allclose(reused["cd"], first_order("y ~ x + (1|site) + (1|id)", data, by="id")["cd"], rtol=1e-5)
    assert reused["set"][0] == "c0:0"


def test_a_variance_of_zero_gives_the_linear_model():
    data = DATA.assign(y=DATA["y2"] - DATA["y2"].groupby(DATA["id"]).transform("mean"))
    result = computed("cscd", "y ~ z + (1|id)", data, columns=())
    assert result.model["singular"] and result.model["converged"]
    assert parameters(result)["sd:id:(Intercept)"] == 0
    assert_allclose(result.table["cscd1"], table("cscd", "y ~ z", data, by="id")["cscd1"], rtol=1e-6)


def test_counts_without_extra_variation_give_the_poisson_model():
    data = DATA.assign(count=3 + DATA["event"])
    result = computed("cd", "count ~ x", data, family="negative-binomial", exact=True)
    same(result.table, table("cd", "count ~ x", data, family="poisson", exact=True))
    assert "Poisson" in result.warnings[0]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("I(3 * x + 1) ~ x", {}),
        ("I(0 * x + 7) ~ x", {}),
        ("I(3 * x + 1e9) ~ x + (1|id)", {}),
        ("exp(x) ~ x", {"family": "gamma", "link": "log"}),
        ("level ~ x + (1|id)", {}),
    ],
)
def test_a_perfect_fit(formula, options):
    with pytest.raises(FitError, match="perfectly"):
        run("cscd", formula, DATA.assign(level=DATA.groupby("id")["y"].transform("mean")), **options)


def test_a_perfect_fit_but_for_one_row():
    data = pd.DataFrame({"x": np.arange(8.0), "y": np.arange(8) * 0.3 + (np.arange(8) == 2)})
    for command, options, column in [("cd", {"full": True}, "student_resid"), ("elliptical-test", {}, "dm_star")]:
        found = table(command, "y ~ x", data, **options)
        assert list(found.index[found[column].isna()]) == [2] and found["note"][2]
    assert table("cscd", "y ~ x", data)["flagged"][2]


def test_one_extreme_site_of_six_is_named():
    data = DATA.assign(y=DATA["y"] + 25 * (DATA["site"] == "c2"))
    assert table("cscd", "y ~ x + (1|site)", data, ["apart"]).query("apart")["set"].tolist() == ["c2"]


def test_prob_c_counts_ties_and_needs_other_sets():
    data = pd.DataFrame({"y": [-1.0, 1, -2, 2, 0]})
    assert list(table("cd", "y ~ 1", data)["prob_c"]) == [0.5, 0.5, 1, 1, 0]
    lone = table("cd", "y ~ 1", data, set="0,1")
    assert np.isnan(lone["prob_c"][0]) and lone["note"][0]
