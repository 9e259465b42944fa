"""Every number of an audit is that of really deleting and refitting, or of the command that it comes from."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cookscale.commands.audit.checks.jackknife import _within
from tests.support.running import computed, run, table
from tests.support.samples import load

approx = pytest.approx


def sites(seed=0, count=12, size=6):
    rng = np.random.default_rng(seed)
    site, arm = np.repeat(np.arange(count), size), np.resize(list("abc"), count * size)
    x, z = rng.normal(size=(2, len(site)))
    y = 0.5 * x + 0.6 * (arm == "c") + rng.normal(size=len(site))
    counts = rng.poisson(np.exp(1 + 0.2 * x))
    return pd.DataFrame({"site": site, "arm": arm, "x": x, "z": z, "d": x + z + y / 4, "y": y, "n": counts})


def test_the_gesell_children_as_in_r():
    # With m = lm(score ~ age) and r its refit without each row: h = 1 - cov.unscaled(m) / cov.unscaled(r)
    line = table("audit", "score ~ age", load("gesell")).iloc[0]
    names = ["min_estimate", "max_estimate", "max_p", "jackknife_std_error", "jackknife_p", "effective_sets"]
    expected = [-1.19331077, -0.779220779, 0.148912092, 0.383356502, 0.0717397681, 2.61204699]
    assert line[names].tolist() == approx(expected)
    assert line[["min_set", "max_set", "apart", "overturn_members", "flips"]].tolist() == [18, 17, "18", "17", 1]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + arm", {"params": "x", "cluster": "site", "vcov": "cr1"}),
        ("y ~ x + arm", {"contrast": "armc = 0.2"}),
        ("y ~ x + arm", {"compare": "arm", "pairs": True}),
        ("n ~ x + arm", {"family": "poisson", "marginal": "x"}),
        ("n ~ x", {"family": "poisson", "params": "x", "test": "lr", "exponentiate": True}),
        ("cbind(y, d) ~ x", {"params": "x"}),
        ("y ~ x | d ~ z", {"params": "d"}),
    ],
)
def test_the_range_is_that_of_fit(formula, options, no_search):
    found = table("audit", formula, sites(), by="site", **options).set_index("term")
    each = table("fit", formula, sites(), by="site", **options).groupby("term", sort=False)
    for name in ("estimate", "std_error", "p_value", "conf_low", "conf_high"):
        assert found[name].tolist() == approx(each[name].first().tolist())
    for name, column in {"estimate": "estimate_without", "p": "p_value_without"}.items():
        assert found[f"min_{name}"].tolist() == approx(each[column].min().tolist(), rel=1e-5)
        assert found[f"max_{name}"].tolist() == approx(each[column].max().tolist(), rel=1e-5)
    if "|" in formula:
        assert found["min_first_stage_f"].tolist() == approx(each["first_stage_f_without"].min().tolist())


def test_terms_are_those_of_the_joint_table(no_search):
    found = table("audit", "y ~ x * arm + z", sites(), by="site").set_index("term")
    each = table("fit", "y ~ x * arm + z", sites(), by="site", joint=True).groupby("term", sort=False)
    assert found["p_value"].to_dict() == approx(each["p_value"].first().to_dict())
    assert found["max_p"].to_dict() == approx(each["p_value_without"].max().to_dict())
    assert found["estimate"].notna().to_dict() == {"x": False, "arm": False, "z": True, "x:arm": False}


def test_the_searches_are_those_of_outliers_and_overturn():
    data = sites(3)
    data.loc[[4, 40], "y"] += 9
    line = table("audit", "y ~ x", data).iloc[0]
    apart = table("outliers", "y ~ x", data).query("flagged")["set"].tolist()
    assert sorted(map(int, line["apart"].split(","))) == apart == [4, 40]
    assert line["estimate_without_apart"] == approx(np.polyfit(*data.drop(apart)[["x", "y"]].T.to_numpy(), 1)[0])
    assert line["overturn_size"] == table("overturn", "y ~ x", data, goal="significance")["size"][0]


def test_cscd1_is_that_of_cscd():
    sets = run("audit", "score ~ age", load("gesell")).method["claims"][0]["sets"]
    expected = table("cscd", "score ~ age", load("gesell"), params="age").set_index("set")["cscd1"]
    assert [each["cscd1"] for each in sets] == approx(expected[[each["set"] for each in sets]].tolist())


def test_a_term_of_one_coefficient_has_the_jackknife_of_that_coefficient(no_search):
    # In a balanced design the type II test of `half` is the test of its sum-coded coefficient.
    data = sites().assign(half=np.resize([-1, 1], 72), third=np.resize([-1, -1, 0, 0, 1, 1], 72))
    term = table("audit", "y ~ half * third", data, by="site").iloc[0]
    own = table("audit", "y ~ half * third", data, by="site", params="half").iloc[0]
    assert np.isnan(term["estimate"])
    assert term[["jackknife_p", "effective_sets"]].tolist() == approx(own[["jackknife_p", "effective_sets"]].tolist())


def test_the_jackknife_of_a_term_in_equal_sets_is_hotellings_test(no_search):
    data = sites()
    means = data.pivot_table("y", "site", "arm").to_numpy()
    differences, count = means[:, 1:] - means[:, :1], len(means)
    t2 = count * differences.mean(axis=0) @ np.linalg.solve(np.cov(differences.T), differences.mean(axis=0))
    expected = stats.f.sf(t2 * (count - 1) / (2 * count), 2, count - 1)  # on 12 effective sets, not 11
    assert table("audit", "y ~ arm", data, by="site")["jackknife_p"][0] == approx(expected)


def test_an_average_over_sites_is_no_one_sites(no_search):
    line = computed("audit", "y ~ arm * factor(site)", sites(), compare="arm", by="site").table.iloc[0]
    assert line["effective_sets"] == approx(12)


def test_strata_are_taken_out_of_the_changes():
    changes = _within(np.array([0, 0, 1]), np.array([[5.0], [7.0], [3.0]]))
    assert changes.ravel() == approx([-np.sqrt(2), np.sqrt(2), 3])


def test_a_screen_names_only_refits(slow_refits, no_search):
    data = sites(1, count=60)
    screened = computed("audit", "n ~ x", data, family="poisson", by="site", test="lr").table.iloc[0]
    exact = table("fit", "n ~ x", data, family="poisson", by="site", params="x").set_index("set")["estimate_without"]
    assert "first-order" in screened["note"]
    assert (screened["min_set"], screened["max_set"]) == (exact.idxmin(), exact.idxmax())
    assert [screened["min_estimate"], screened["max_estimate"]] == approx([exact.min(), exact.max()], rel=1e-6)
