"""What the sentences must say where a bare number would mislead."""

import numpy as np
import pandas as pd
import pytest

from tests.audit.test_numbers import sites
from tests.audit.test_verdicts import said
from tests.support.running import computed, run, table
from tests.support.samples import load

DID = "y ~ post | state + year"


def two_treated(effect, count=12):
    state, year = np.divmod(np.arange(count * 4), 4)
    post = 1.0 * ((state < 2) & (year > 1))
    y = effect * post + np.random.default_rng(1).normal(size=len(state))
    return pd.DataFrame({"state": state, "year": year, "post": post, "y": y})


@pytest.mark.parametrize(("formula", "lost"), [(DID, "estimate"), ("y ~ factor(post * year) | state + year", "test")])
def test_the_treated_states_together_leave_no_estimate(formula, lost, tmp_path):
    result = run("audit", formula, two_treated(20, count=6), output=tmp_path / "a.md")
    assert f"Deleting a particular 2 of the 6 states (0 and 1) leaves no {lost}." in said(result)
    assert f"no {lost} without states 0 and 1 together" in result.table["note"][0]
    everything = said(result) + result.table["note"][0] + (tmp_path / "a.md").read_text()
    assert "Leave no estimate" in everything
    assert not any(words in everything for words in ("no smaller", "found none", "none found up", "No deletion"))


def test_one_row_that_makes_most_of_the_jackknife_is_named(no_search):
    rng = np.random.default_rng(3)
    x = np.append(rng.normal(size=59), 9)
    y = np.append(1.2 * rng.normal(size=59) * np.abs(x[:-1]) ** 0.5, 0) + 0.4 * x * (x < 9)
    slopes = np.array([np.polyfit(np.delete(x, i), np.delete(y, i), 1)[0] for i in range(60)])
    squares = (slopes - np.polyfit(x, y, 1)[0]) ** 2
    result = run("audit", "y ~ x", pd.DataFrame({"x": x, "y": y}))
    assert result.table["verdict"][0] == "errors too small"
    named = f"{squares[59] / squares.sum():.0%} comes from row 59 alone: without it the estimate is {slopes[59]:.3f}"
    assert named in said(result) and "stands apart" not in said(result)
    assert "First check the data of row 59" in str(result) and "may lack" not in str(result)


def test_a_reversal_is_not_called_the_end_of_significance():
    counts = pd.DataFrame({"x": [0, 1] * 4, "y": [1000, 900] * 2 + [1000, 3000] * 2, "site": np.repeat([*"abcd"], 2)})
    result = computed("audit", "y ~ x", counts, family="poisson", by="site")
    # log(0.9), with a variance of 1/2000 + 1/1800
    assert "significant with the other sign (c and d; estimate -0.105, p = 0.0012)" in said(result)
    assert "ends its" not in said(result) and "other sign" in result.table["note"][0]


@pytest.mark.parametrize("formula", [DID, "y ~ post + year:post | state + year"])
def test_a_refit_that_leaves_one_treated_cluster_is_not_trusted(formula, no_search):
    result = computed("audit", formula, two_treated(20), cluster="state", vcov="cr1")
    assert "Without state 0 or 1 the" in said(result)
    assert "needs a single cluster, so those p-values cannot be trusted" in said(result)
    assert "single cluster" not in said(computed("audit", formula, two_treated(20)))


def test_a_joint_test_gets_the_warning_on_its_errors(no_search):
    result = computed("audit", "y ~ x + factor(site)", sites(count=5), cluster="site", vcov="cr3")
    assert any(text.startswith("Do not trust the cr3 standard error of factor(site)1") for text in result.warnings)
    assert "cannot be trusted" in said(result, 1) and "cannot be trusted" not in said(result, 0)


@pytest.mark.parametrize("options", [{"marginal": "arm"}, {"test": "lr"}])
def test_the_only_event_of_an_arm_is_no_lack_of_confirmation(options):
    data = pd.DataFrame({"arm": np.repeat(["A", "B"], 10), "y": [1] + [0] * 9 + [1] * 7 + [0] * 3})
    result = computed("audit", "y ~ arm", data, family="binomial", **options)
    assert result.table["verdict"][0] == "rests on one" and "confirm" not in said(result)
    assert "row 0: without it the data are separated, and this estimate cannot be tested." in said(result)


@pytest.mark.parametrize(("shift", "words"), [(-9, "estimate is pulled toward zero by"), (9, "result is driven by")])
def test_sets_that_weaken_a_result_are_not_said_to_drive_it(shift, words, no_search):
    data = sites(2, count=20)
    data["z"] = np.resize([-1, 1], len(data))
    data["y"] += data["z"] * (3 + shift * (data["site"] == 0))
    result = computed("audit", "y ~ z", data, by="site")
    assert result.table["verdict"][0] == "driven" and f"{words} site 0" in said(result)


def test_a_level_that_goes_with_the_set_leaves_other_comparisons(no_search):
    words = said(computed("audit", "change ~ arm + factor(site)", load("trial"), subset="week == 12", by="site"), 1)
    assert "without it the test of the comparisons that are left gives" in words and "effect moves" not in words


def test_the_search_follows_a_curved_estimand():
    rng, x = np.random.default_rng(13), np.resize([0, 1], 20)
    z = rng.normal(size=20)
    times = np.exp(0.6 * x + z + 0.7 * rng.normal(size=20))
    data = pd.DataFrame({"x": x, "z": z, "t": np.minimum(times, 1.5), "e": 1 * (times < 1.5)})
    model = {"family": "lognormal", "marginal": "x"}
    assert table("fit", "Surv(t, e) ~ x + z", data.drop([8, 16]), **model)["p_value"][0] < 0.05
    assert table("audit", "Surv(t, e) ~ x + z", data, **model)["overturn_size"][0] == 2


def test_weak_instruments_are_not_laid_to_a_deletion(no_search):
    data = sites().assign(noise=np.random.default_rng(9).normal(size=72))
    words = said(computed("audit", "y ~ 1 | d ~ noise", data))
    t = table("fit", "d ~ noise", data)["statistic"][1]
    assert f"weak even with all the data: the first-stage F is {t**2:.2f}" in words and "then weak" not in words


def test_shares_that_pass_the_whole_are_not_given_as_parts_of_it(no_search):
    # Σ(x − x̄)² is 4 × 2 with all three sites, and 4 × 0.5 without either end.
    data = pd.DataFrame({"x": np.repeat([0, 1, 2], 4), "y": np.random.default_rng(0).normal(size=12)})
    words = said(computed("audit", "y ~ x", data.assign(site=data["x"]), by="site"))
    assert "falls by 75% without site" in words and "holds 75%" not in words


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ big + x", {"marginal": ["big", "x"]}, "The average marginal effect of big (yes - no) is"),
        ("n ~ x", {"hurdle": "~ z", "params": "zero:z"}, "The odds ratio of a zero for zero:z is"),
        ("n ~ x", {"hurdle": "~ z", "params": "x"}, "The rate ratio for x is"),
        ("Surv(top, y < 1) ~ x", {"family": "gaussian", "marginal": "x"}, "of x on the latent, uncensored mean is"),
    ],
)
def test_the_estimate_is_called_what_it_is(formula, options, words, no_search):
    data = sites(count=4).assign(big=np.resize(["no", "yes"], 24), top=lambda d: d["y"].clip(upper=1))
    data.loc[::3, "n"] = 0
    counts = {"family": "poisson", "exponentiate": True} if "hurdle" in options else {}
    assert words in said(computed("audit", formula, data, **options, **counts))


def test_the_fewest_count_the_copies_of_a_row():
    data = load("gesell").assign(n=[2 if age == 42 else 1 for age in load("gesell")["age"]])
    assert "2 of the 22 rows ends its significance (2 copies of row 17;" in said(
        computed("audit", "score ~ age", data, frequency="n")
    )


def test_no_random_slope_is_advised_beside_absorbed_effects(no_search):
    words = " ".join(str(run("audit", "rate ~ beertax | state + year", load("fatalities"))).split())
    assert "such as an effect that differs between states" in words and "random slope" not in words


def test_an_event_study_draws_only_what_it_has(no_search):
    data = two_treated(3, count=5).assign(
        year=lambda d: d["year"].map(dict(enumerate(["Q42010", "Q12011", "Q22011", "Q32011"])))
    )
    figure = run("audit", "y ~ i(year, I(state == 0), ref = 'Q12011') | state + year", data).plot()
    axes = figure.axes[1]
    lines = {line.get_label(): line for line in axes.lines}
    assert lines["all rows"].get_linestyle() == "None" and "without state 0" not in lines


def test_both_events_of_an_arm_separate_the_data():
    data = pd.DataFrame({"arm": np.repeat(["A", "B"], 30), "y": [1] * 2 + [0] * 28 + [1] * 22 + [0] * 8})
    assert "(0 and 1) separates the data" in said(computed("audit", "y ~ arm", data, family="binomial"))


def test_a_term_inside_an_interaction_keeps_its_sign(no_search):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=60), "g": np.arange(60) % 2})
    data["y"] = data["x"] + 0.3 * rng.normal(size=60)
    data.loc[0, ["x", "y"]] = -40, 30
    slope = np.linalg.lstsq(data.assign(one=1)[["x", "g", "one"]], data["y"])[0][0]
    result = run("audit", "y ~ x * g", data)
    assert slope < 0 and "for an effect of the opposite sign" in said(result)
    line = next(each for each in result.plot().axes[1::2] if each.get_xlabel() == "x, adjusted").lines[2]
    assert line.get_slope() == pytest.approx(slope)


def test_an_estimate_of_zero_is_searched_both_ways():
    """Without the three highest rows of one arm, the other has the larger mean."""
    y = [0, 0, 0, 1, 1, 1, 9, 9, 9, 3, 3, 3, 3, 3, 4, 4, 4, 3]
    for sign in (1, -1):
        found = table("audit", "y ~ arm", pd.DataFrame({"y": np.multiply(sign, y), "arm": np.arange(18) // 9}))
        assert sorted(found["overturn_members"][0].split(",")) == ["6", "7", "8"]


def test_the_further_of_two_tied_rows_is_named():
    data = pd.DataFrame({"cell": list("aaaabbbbccdddd"), "y": np.random.default_rng(1).normal(size=14)})
    data.loc[8, "y"] = 50
    for each in (data, data[::-1], data.assign(y=3 - 7 * data["y"], cell=data["cell"].replace("a", "z"))):
        assert table("audit", "y ~ cell", each)["apart"][0] == "8"
