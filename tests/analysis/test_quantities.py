"""Comparisons, marginal effects, margins and event studies, against R and against really deleting."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import CookscaleError
from cookscale.formula.coefficients.events import event_series
from cookscale.inference.averages import OwnMean, ThroughLink
from cookscale.models.families.links import LINKS
from tests.support.running import run, studied, table

# k <- 1:120; d <- data.frame(arm = c("a", "b", "c")[k %% 3 + 1], site = paste0("s", (k %/% 7) %% 4), and so on
K = np.arange(1, 121)
DATA = pd.DataFrame(
    {
        "arm": np.array(list("abc"))[K % 3],
        "site": [f"s{k // 7 % 4}" for k in K],
        "id": K % 20,
        "x": 2 + np.sin(K),
        "z": np.cos(3 * K),
        "w": K % 5,
    }
)
DATA["y"] = np.sin(K**2) + (DATA["arm"] == "c") * 0.4 * DATA["x"] + DATA["z"]
DATA["n"] = np.floor(np.exp(0.5 * DATA["y"] + 0.3 * DATA["x"]))
DATA["e"] = 1 * (np.sin(K**3) + 0.4 * DATA["y"] > 0.3)
TESTED = ["estimate", "std_error", "p_value", "conf_low"]


def fit(formula, data=DATA, **options):
    return table("fit", formula, data, **options)


@pytest.mark.parametrize("at", ["x=1.5,2.5", {"x": [1.5, 2.5]}, ["x=1.5", "2.5"]])
def test_pairs_at_two_values(at):
    # summary(pairs(emmeans(lm(y ~ arm * x + arm * site), ~ arm | x, at = list(x = c(1.5, 2.5))), reverse = TRUE), TRUE)
    found = fit("y ~ arm * x + arm * site", compare="arm", pairs=True, at=at)
    assert found["term"].tolist() == [f"{pair} at x={x}" for x in (1.5, 2.5) for pair in ("b - a", "c - a", "c - b")]
    assert_allclose(found["conf_low"], [-0.3586515, 0.1477335, -0.1890763, -0.7893831, 0.2425971, 0.3360937], 1e-6)
    assert_allclose(found["p_value"], [0.4974815, 0.01272029, 0.2002022, 0.9273371, 0.004610848, 0.001705755], 1e-6)


def test_a_level_may_hold_a_comma():
    data = DATA.assign(site=DATA["site"].replace({"s1": "s0, north"}))
    found = fit("y ~ arm * site", data, compare="arm", against="c", at="site=s0, north,s0")
    assert found["term"].tolist() == [f"{arm} - c at site={site}" for site in ("s0, north", "s0") for arm in "ab"]
    means = data.groupby(["site", "arm"])["y"].mean()
    assert_allclose(found["estimate"].iloc[0], means["s0, north", "a"] - means["s0, north", "c"])


def test_a_comparison_is_averaged_over_the_sites_that_remain():
    # pairs(emmeans(lm(y ~ arm * site + z, d[d$site != "s0", ]), ~ arm), reverse = TRUE)
    found = fit("y ~ arm * site + z", compare="arm", pairs=True, by="site").query("set == 's0'")
    assert_allclose(found["estimate_without"], [0.189205673, 0.969876928, 0.780671255], 1e-7)
    assert_allclose(found["p_value_without"], [0.610219789, 1.47501129e-05, 0.000555186042], 1e-4)


def test_tukey_s_family_loses_a_deleted_level():
    # pairs(emmeans(lm(y ~ site + z, d[d$site != "s0", ]), ~ site), reverse = TRUE)
    found = fit("y ~ site + z", compare="site", pairs=True, by="site").query("set == 's0'")
    assert_allclose(found["p_value_without"].dropna(), [0.767839156, 0.213134558, 0.588447287], 1e-6)


# avg_slopes(model, variables = v, numderiv = "richardson") of marginaleffects; the last with vcov = "iid" in feols
@pytest.mark.parametrize(
    ("formula", "options", "estimates", "errors"),
    [
        (
            "e ~ arm * x + z",
            {"family": "binomial", "link": "probit", "marginal": "x,arm"},
            [0.0155015262, -0.07333496, 0.19539177],
            [0.0581887825, 0.108268609, 0.103326089],
        ),
        (
            "e ~ arm * x + z",
            {"family": "binomial", "vcov": "hc0", "marginal": "x,arm"},
            [0.0146346333, -0.0747466139, 0.194795422],
            [0.0594803701, 0.109249454, 0.101959399],
        ),
        (
            "n ~ ns(x, 3) + log(x):z + offset(log(x))",
            {"family": "poisson", "marginal": "x,z"},
            [1.0832471, 1.00993026],
            [0.502866836, 0.191064178],
        ),
        ("y ~ poly(x, 2) * z | site", {"vcov": "classical", "marginal": "x"}, [0.142995103], [0.106902493]),
    ],
)
def test_marginal_effects(formula, options, estimates, errors):
    assert_allclose(fit(formula, **options)[["estimate", "std_error"]].T, [estimates, errors], 2e-5)


def test_a_slope_is_exact_for_values_near_zero_and_far_from_it():
    data = DATA.assign(dose=np.exp(8 * np.sin(K)), year=2000 + 10 * DATA["z"])
    formula = "y ~ log(dose) + year + I(year^2)"
    _, on_log, linear, square = fit(formula, data)["estimate"]
    expected = [on_log * (1 / data["dose"]).mean(), linear + 2 * square * data["year"].mean()]
    assert_allclose(fit(formula, data, marginal="dose,year")["estimate"], expected, 1e-4)


def test_separated_rows_count_in_the_average_with_no_effect():
    data = DATA.assign(e=np.where(DATA["site"] == "s1", K == 7, DATA["e"]))
    options = {"family": "binomial", "marginal": "z"}
    others = fit("e ~ z + site", data[data["site"] != "s1"], **options)["estimate"] * (data["site"] != "s1").sum() / 119
    assert_allclose(fit("e ~ z + site", data, drop=[6], **options)["estimate_without"], others, 1e-6)
    assert_allclose(fit("e ~ z + site", data[K != 7], **options)["estimate"], others, 1e-6)


def test_a_model_s_own_mean_gives_the_slope_that_its_link_would():
    class Counts:
        def mean_at(self, parameters, columns, offset):
            mean = np.exp(columns @ parameters + offset)
            return mean, mean[:, None] * columns

    study = studied("fit", "n ~ x * z", DATA, family="poisson", marginal="x")
    effects = study.design.marginal
    moves = effects.each[0].columns.put_in(np.zeros_like(effects.matrix), K - 1)
    own, linked = (
        mean.total_slope(study.fit.estimates, effects.matrix, moves, effects.weights)
        for mean in (OwnMean(Counts()), ThroughLink(LINKS["log"], study.parameters))
    )
    assert_allclose(np.concatenate(own), np.concatenate(linked), 1e-7)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("e ~ arm * x", {"family": "binomial", "marginal": "arm,x", "cluster": "id", "vcov": "cr1"}),
        ("y ~ arm * site", {"compare": "arm", "against": "b", "vcov": "hc3"}),
        ("y ~ arm + x", {"contrast": "armc - armb = 0.5", "vcov": "hc1"}),
    ],
)
def test_without_a_set_is_a_fresh_analysis(formula, options):
    found = fit(formula, by="site", **options)
    for site, rows in found.groupby("set"):
        fresh = fit(formula, DATA[DATA["site"] != site], **options)
        assert_allclose(rows[[f"{name}_without" for name in TESTED]], fresh[TESTED], 1e-6)


def test_many_sites_have_a_closed_form_that_agrees_with_fresh_fits():
    formula, options = "y ~ factor(K %/% 60) * factor(id) + z", {"compare": "K"}
    data = DATA.assign(K=K - 1)
    found = fit(formula, data, by="id", **options).set_index("set")
    for site in (1, 0):  # the first in the file, and the reference
        fresh = fit(formula, data[data["id"] != site], **options)
        assert_allclose(found.loc[[str(site)], [f"{name}_without" for name in TESTED]], fresh[TESTED], 1e-8)


def test_a_margin_is_an_offset_in_all_but_the_estimate():
    shifted, margin = ("y ~ x + z + offset(0.25 * x)", {"params": "x"}), ("y ~ x + z", {"contrast": "slope = x = 0.25"})
    for command, options, same in [
        ("fit", {"by": "id"}, ["statistic", "p_value", "p_value_without"]),
        ("fit", {"joint": True}, ["statistic", "p_value"]),
        ("overturn", {"by": "id", "most": 3}, ["size", "lower_bound", "p_value_without"]),
    ]:
        plain, found = (table(command, formula, DATA, **own, **options) for formula, own in (shifted, margin))
        assert_allclose(found[same].astype(float), plain[same].astype(float), 1e-7)
    assert_allclose(found["estimate"], plain["estimate"] + 0.25)
    assert set(found["term"]) == {"slope"}


def test_a_change_of_sign_is_crossing_the_margin():
    estimate = fit("y ~ x + z", params="x")["estimate"].iloc[0]
    options = {"contrast": f"x = {estimate + 0.001:.4f}", "by": "site"}
    assert "The estimate crosses the value tested for x" in str(run("fit", "y ~ x + z", DATA, **options))
    assert f"x crosses {round(estimate + 0.001, 4)}" in str(run("overturn", "y ~ x + z", DATA, **options))


def test_overturn_aims_at_tukey_s_p_value():
    options = {"compare": "arm", "pairs": True, "by": "id"}
    found = (
        table("overturn", "y ~ arm + z", DATA, goal="significance", most=17, **options).set_index("term").loc["c - b"]
    )
    again = fit("y ~ arm + z", drop=found["members"], **options).set_index("term").loc["c - b"]
    assert found["p_value"] < 0.05 < found["p_value_without"] == pytest.approx(again["p_value_without"])


def test_distances_of_pairs_do_not_depend_on_the_reference():
    pairs, against = (
        table("cd", "y ~ arm * x", DATA, compare="arm", **how) for how in ({"pairs": True}, {"against": "c"})
    )
    assert_allclose(pairs["cd"], against["cd"], 1e-8)


def test_an_event_study_has_the_periods_in_use():
    # feols(y ~ i(w, x, ref = c(0, 3)) | site, d, subset = ~ w < 4, vcov = "iid")
    formula, options = "y ~ i(w, x, ref = c(0, 3)) | site", {"subset": "w < 4", "vcov": "classical"}
    found = fit(formula, **options)
    assert found["term"].tolist() == ["w::1:x", "w::2:x"]
    assert_allclose(found[["estimate", "std_error"]], [[0.0374908733, 0.1290827478], [-0.0279522778, 0.1283315646]])
    (series,) = event_series(studied("fit", formula, DATA, **options).design)
    assert (series.coefficients, series.references) == ({"1": "w::1:x", "2": "w::2:x"}, ("0", "3"))


# names(coef(feols(...))) in fixest 0.14
@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("i(arm)", "(Intercept) arm::b arm::c"),
        ("0 + i(arm)", "arm::a arm::b arm::c"),
        ("i(arm, x)", "(Intercept) arm::a:x arm::b:x arm::c:x"),
        ("i(arm, x > 2, ref = TRUE)", "(Intercept) arm::b:x > 2 arm::c:x > 2"),
        ("i(arm, ref = 'b'):z", "(Intercept) arm::a:z arm::c:z"),
        ("i(e, arm, ref = 0, ref2 = 'a')", "(Intercept) e::1:arm::b e::1:arm::c"),
    ],
)
def test_fixest_s_names(terms, names):
    assert " ".join(fit(f"y ~ {terms}")["term"]) == names


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ arm", {"pairs": True}, "needs --compare"),
        ("y ~ arm", {"against": "a"}, "needs --compare"),
        ("y ~ arm", {"compare": "arm", "against": "d"}, "The levels are a, b and c"),
        ("y ~ arm * x", {"compare": "arm", "at": "x=1,,2"}, "empty value"),
        ("y ~ x", {"marginal": "z"}, "not among the model's fixed terms"),
        ("y ~ x + I(x > 2)", {"marginal": "x"}, "moves in steps"),
        ("y ~ sqrt(w)", {"marginal": "w"}, "no slope in w in rows 4, 9"),
        ("y ~ x:arm | arm", {"marginal": "arm"}, "absorbed"),
        ("n ~ x | site", {"marginal": "x", "family": "poisson"}, "absorbed effects under the log link"),
        ("n ~ x", {"marginal": "x", "family": "poisson", "exponentiate": True}, "no --exponentiate"),
        ("Surv(x, e) ~ z", {"marginal": "z"}, "mean response"),
        ("y ~ arm * site", {"marginal": "arm", "subset": "arm != 'a' | site != 's1'"}, "cannot be estimated"),
        ("y ~ x", {"contrast": "x = 1e999"}, "infinite"),
        ("y ~ i(w, ref = 9)", {}, "w is never 9"),
        ("y ~ i(w, x, ref = 0)", {"subset": "w > 0"}, "no row in use has the reference"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(CookscaleError, match=words):
        fit(formula, **options)


def test_the_report_says_what_a_marginal_effect_averages():
    def said(formula, data, **options):
        return " ".join(repr(run("fit", formula, data, marginal="arm", **options)).split())

    wide = pd.DataFrame({"arm": [0, 1, 0, 1], "site": list("aabb"), "yes": [3, 5, 20, 40], "no": [9, 6, 300, 280]})
    grouped = "cbind(yes, no) ~ arm + site"
    assert "counts once in that average, whatever its trials" in said(grouped, wide, family="binomial")
    assert "its trials" not in said(grouped, wide.assign(no=50 - wide.yes), family="binomial")
    assert "not weighted by no" in said("yes ~ arm", wide, weights="no")
    assert "latent, uncensored mean" in said("Surv(yes, yes > 3, type = 'left') ~ arm", wide, family="gaussian")

    # The way that the report names gives the patients' average.
    long = wide.melt(["arm", "site"]).assign(y=lambda rows: (rows.variable == "yes") * 1)
    base, arm, site = table("fit", grouped, wide, family="binomial").estimate
    control = base + site * (wide.site == "b")
    expected = np.average(1 / (1 + np.exp(-control - arm)) - 1 / (1 + np.exp(-control)), weights=wide.yes + wide.no)
    found = table("fit", "y ~ arm + site", long, family="binomial", frequency="value", marginal="arm")
    assert_allclose(found.estimate, expected, rtol=1e-6)
