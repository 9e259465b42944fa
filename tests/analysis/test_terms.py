"""Tests of terms of types I, II and III, and likelihood ratios. R's values are for `visits(3)`, as `d`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.errors import UsageError
from cookscale.inference import joint_without
from cookscale.numerics.workers import Workers
from cookscale.study.measures.hypotheses import hypotheses_of
from cookscale.study.verdicts import joint_flips
from cookscale.study.verdicts.conclusions import conclusions
from tests.support.running import blanked, run, studied, table
from tests.support.samples import visits

DATA = visits(3)
THREE_WAY, MIXED = "y ~ factor(t) * arm * x", "y ~ factor(t) * arm + (1|id)"
POISSON, RATIOS = {"family": "poisson"}, {"test": "lr"}

TERMS = {
    # anova(lm(...))
    "I": (THREE_WAY, {"type": 1}, [1.117189, 0.03368312, 3.672097, 0.604285, 1.556494, 0.09509455, 2.296534]),
    # car::Anova(lm(...))
    "II": (THREE_WAY, {}, [0.8849093, 0.3497938, 2.355963, 0.4722455, 1.568683, 0.09509455, 2.296534]),
    # car::Anova(lm(...), type = 3), with contr.sum
    "III": (THREE_WAY, {"type": 3}, [1.192476, 0.1460583, 4.450731, 0.6811115, 1.575499, 0.0320617, 2.296534]),
    # car::Anova(lm(...), white.adjust = "hc3")
    "robust": (THREE_WAY, {"vcov": "hc3"}, [3.57407, 0.5440296, 1.124843, 0.2674755, 3.060222, 0.02096234, 1.559959]),
    # anova(lme4::lmer(...)), car::Anova(...)$Chisq / Df, and anova(lmerTest::lmer(...))
    "mixed I": (MIXED, {"type": 1}, [2.49283, 0.05014963, 1.817315]),
    "mixed II": (MIXED, {}, [2.482119, 0.05014963, 1.817315]),
    "mixed III": (MIXED, {"type": 3}, [2.630979, 0.009207675, 1.817315]),
    # car::Anova(glmer(...))$Chisq / Df
    "generalized mixed": ("count ~ factor(t) * x + (1|id)", POISSON, [10.60164, 53.40665, 10.64963]),
    # anova(glm(...)), car::Anova(glm(...)) and car::Anova(coxph(...)), over Df
    "deviance I": ("count ~ factor(t) * x", POISSON | RATIOS | {"type": 1}, [12.69566, 43.25392, 7.626979]),
    "deviance II": ("count ~ factor(t) * x", POISSON | RATIOS, [9.947498, 43.25392, 7.626979]),
    "Cox": ("Surv(amount) ~ arm * x", RATIOS, [0.4359906, 2.067878, 1.189059]),
}


@pytest.mark.parametrize("case", TERMS)
def test_terms_are_tested_as_in_r(case):
    formula, options, expected = TERMS[case]
    assert_allclose(table("fit", formula, DATA, joint=True, **options)["statistic"], expected, rtol=1e-4)


def test_type_3_has_the_degrees_of_freedom_of_lmertest_in_any_coding():
    """anova(lmerTest::lmer(y ~ factor(t) * arm + (1|id), d))"""
    found = table("fit", MIXED, DATA, joint=True, type=3)
    assert_allclose(found["df"], [74.07342, 22.8548, 74.07342], rtol=1e-4)
    other = table("fit", "y ~ ordered(t) * arm + (1|id)", DATA, joint=True, type=3, coding="sum")
    assert_allclose(other["statistic"], found["statistic"], rtol=1e-5)


def test_an_empty_cell_leaves_type_2_and_no_average():
    """car::Anova(lm(...)), which then compares models."""
    data = DATA.query("t != 2 or arm != 'b'")
    expected = [0.8510671, 0.392916, 1.351671, 0.6083026, 1.225657, 0.4580961, 2.495679]
    assert_allclose(table("fit", THREE_WAY, data, joint=True)["statistic"], expected, rtol=1e-6)
    averaged = table("fit", "y ~ factor(t) * arm", data, joint=True, type=3)
    assert averaged["statistic"].isna().tolist() == [True, True, False] and "--type 2" in averaged["note"][0]


def test_a_term_that_others_can_stand_in_for_has_no_test():
    found = table("fit", "y ~ arm + id", DATA, joint=True)
    assert np.isnan(found["statistic"][0]) and "stand in" in found["note"][0] and found["df_term"][1] == 22


# sqrt(2 * (logLik(larger) - logLik(smaller))), of the last coefficient
ROOTS = {
    "lm": ("y ~ x + z", {}, 0.7154989),
    "lm with dummies": ("y ~ z | id", {}, 1.337118),
    "glm with dummies": ("count ~ z | id", POISSON, 0.2279806),
    "glm.nb": ("count ~ z", {"family": "negative-binomial"}, 0.2362174),
    "glm against count ~ 0": ("count ~ 1", POISSON, 34.99837),
    "glm, Gamma": ("amount ~ z", {"family": "gamma", "link": "log"}, 0.275671),
    "glm against offset(0.2 * x)": ("count ~ x", POISSON | {"contrast": "x = 0.2"}, 2.264693),
    "coxph": ("Surv(amount) ~ x", {}, 1.415279),
    "lmer by ML": ("y ~ z + (1|id)", {}, 1.098113),
    "glmer": ("count ~ z + (1|id)", POISSON, 0.1178538),
    "rma by ML": ("y ~ z + (1|study)", {"known_variance": "w"}, 0.5493389),
    "rma, common": ("y ~ z", {"known_variance": "w"}, 0.8216882),
}


@pytest.mark.parametrize("case", ROOTS)
def test_a_likelihood_ratio_changes_only_the_test(case):
    formula, options, root = ROOTS[case]
    ours, wald = (table("fit", formula, DATA.assign(study=DATA.index), **options, test=each) for each in ("lr", "wald"))
    assert ours["statistic"].iloc[-1] == pytest.approx(root * np.sign(wald["statistic"].iloc[-1]), rel=1e-4)
    same = ["estimate", "std_error", "conf_low", "conf_high"]
    assert ours["df"].isna().all() and ours[same].equals(wald[same])


@pytest.mark.parametrize(
    "options",
    [{"type": 1}, {}, {"type": 3}, {"type": 3, "vcov": "hc1"}, RATIOS, RATIOS | {"joint": False, "params": "x"}],
)
def test_without_a_level_the_hypothesis_is_that_of_the_other_rows(options):
    formula, options = "y ~ arm * site + x", {"joint": True} | options
    found = table("fit", formula, DATA, by="site", **options)
    for site in ("c0", "c3"):
        fresh = table("fit", formula, DATA[DATA["site"] != site], **options)
        assert_allclose(found["p_value_without"][found["set"] == site], fresh["p_value"], rtol=1e-8)


def test_shared_refits_give_the_tests_of_fresh_fits(monkeypatch):
    """With degrees of freedom that differ within a term."""
    study = studied("fit", "y ~ site * x + (1|id)", DATA, joint=True)
    parts, workers = (study.fit, study.covariance, hypotheses_of(study)), Workers()
    fresh = joint_without.tests_by_refitting(*parts, study.selection.sets.take(np.arange(3)), workers)
    monkeypatch.delattr(joint_without, "tests_by_refitting")
    for ours, theirs in zip(joint_without.tests_without(*parts, study.selection.sets, workers), fresh, strict=True):
        assert_allclose([ours.statistic[:3], ours.df[:3]], [theirs.statistic, theirs.df], rtol=1e-4)


def test_the_screen_is_exact_in_a_linear_model():
    study = studied("fit", "cbind(y, y2) ~ arm * x", DATA, joint=True, by="id")
    hypotheses, sets = hypotheses_of(study), study.selection.sets
    exact = joint_without.tests_without(study.fit, study.covariance, hypotheses, sets, Workers())
    for hypothesis, tests in zip(hypotheses, exact, strict=True):
        screen = joint_without.screened_tests(study.covariance, hypothesis, sets)
        assert_allclose(screen.statistic, tests.statistic, rtol=1e-6)


def test_values_are_tested_together_unless_they_contradict():
    shifted = table("fit", "I(y - x - 2 * z) ~ x + z", DATA, joint=True, contrast=["x", "z"])
    found = table("fit", "y ~ x + z", DATA, joint=True, contrast=["x = 1", "z = 2", "z - x = 1"], by="site")
    assert found["statistic"][0] == pytest.approx(shifted["statistic"][0])
    fresh = table("fit", "y ~ x + z", DATA[DATA["site"] != "c0"], joint=True, contrast=["x = 1", "z = 2"])
    assert found["statistic_without"][0] == pytest.approx(fresh["statistic"][0])
    with pytest.raises(UsageError, match="contradict"):
        table("fit", "y ~ x + z", DATA, joint=True, contrast=["x = 1", "z = 2", "z - x = 3"])


def test_the_closing_lines_judge_an_inner_term_by_its_test_unless_it_is_named():
    joint = table("fit", "y ~ arm * x", DATA, joint=True, by="id", params="x")
    alpha = 1.2 * joint["p_value"][0]
    result = run("cd", "y ~ arm * x", DATA, by="id", alpha=alpha)
    flips = result.conclusions.query("deleted == 'one set'")
    assert set(flips["set"][flips["term"] == "the type II test of x"]) == set(
        joint.query("p_value_without > @alpha")["set"]
    )
    assert "x" not in set(flips["term"]) and "judged by its type II test" in " ".join(str(result).split())
    plain = table("fit", "y ~ arm * x", DATA, params="x")["p_value"][0]
    named = run("cd", "y ~ arm * x", DATA, by="id", alpha=1.01 * plain, params="x").conclusions
    assert set(named["term"]) == {"x"}


@pytest.mark.parametrize("options", [{}, RATIOS])
def test_overturning_a_term_is_confirmed_by_a_fresh_fit(options):
    data, options = DATA[:40], options | {"joint": True, "params": "factor(t)"}
    result = run("overturn", "y2 ~ factor(t) * x", data, **options)
    found = result.table.iloc[0]
    fresh = table("fit", "y2 ~ factor(t) * x", data, drop=found["members"], **options).iloc[0]
    assert fresh["p_value_without"] == pytest.approx(found["p_value_without"])
    assert fresh["p_value_without"] <= 0.05 < fresh["p_value"] and found["lower_bound"] <= found["size"]
    assert "becomes significant" in str(result)


def test_each_deletion_has_the_least_first_stage_f():
    data = DATA.assign(
        took=DATA["y3"] + 0.2 * DATA["y2"] + 6 * (DATA["site"] == "c1") * DATA["z"],
        push=DATA["z"] * (DATA["site"] == "c1") + 0.01 * DATA["w"],
    )
    formula = "y ~ t | took + x ~ push + y2"
    result = run("fit", formula, data, by="site", params="took", vcov="hc1", show="arm")
    found = result.table.set_index("set")
    for site in ("c0", "c1"):
        fresh = run("fit", formula, data[data["site"] != site], vcov="hc1").model["first_stage"]
        assert found["first_stage_f_without"][site] == pytest.approx(min(each["statistic"] for each in fresh))
    assert found.columns[-2] == "first_stage_f_without" and "instruments are then weak" in " ".join(str(result).split())
    assert found.index[found["note"].str.contains("under 10")].tolist() == ["c1"]


@pytest.mark.parametrize(
    ("command", "formula", "options", "words"),
    [
        ("fit", "y ~ x", RATIOS | {"cluster": "id"}, "--cluster"),
        ("fit", "y ~ x", RATIOS | {"vcov": "hc1"}, "robust errors"),
        ("fit", "count ~ x", RATIOS | {"family": "quasipoisson"}, "quasipoisson"),
        ("fit", "amount ~ x", RATIOS | POISSON, "whole numbers"),
        ("fit", "y ~ 1 | x ~ z", RATIOS, "instruments"),
        ("fit", "y ~ x", {"type": 3}, "--joint"),
        ("overturn", "y ~ x", {"joint": True, "goal": "sign"}, "no sign"),
    ],
)
def test_refusals(command, formula, options, words):
    with pytest.raises(UsageError, match=words):
        table(command, formula, DATA, **options)


def test_comparisons_without_a_level_are_those_that_are_left():
    found = table("fit", "y ~ site + x", DATA, joint=True, compare="site", pairs=True, by="site")
    fresh = table("fit", "y ~ site + x", DATA[DATA["site"] != "c0"], joint=True, params="site")
    assert found["p_value_without"][0] == pytest.approx(fresh["p_value"][0])


def test_type_3_without_one_of_two_levels():
    found = table("fit", "y ~ arm * x", DATA, joint=True, type=3, by="arm").query("set == 'a'")
    fresh = table("fit", "y ~ x", DATA[DATA["arm"] == "b"], joint=True)
    assert_allclose(found["p_value_without"], [np.nan, fresh["p_value"][0], np.nan])


@pytest.mark.parametrize("alpha_factor", [1.1, 1e-3])
def test_among_many_sets_the_screen_misses_no_flip(alpha_factor, monkeypatch):
    alpha = alpha_factor * table("fit", "y ~ arm * x", DATA, joint=True, params="x")["p_value"][0]
    study = studied("cd", "y ~ arm * x", DATA, alpha=alpha)
    exact = conclusions(study, {})
    monkeypatch.setattr(joint_flips, "_MANY_SETS", 0)
    screened = conclusions(study, {})
    assert screened.flipped_terms == exact.flipped_terms and screened.status == exact.status
    assert bool(exact.flips) == (alpha_factor > 1)


def test_a_likelihood_ratio_is_refused_where_it_needs_separated_rows():
    data = DATA.assign(event=DATA["event"].mask((DATA["t"] == 2) & (DATA["arm"] == "b"), 0))
    with pytest.raises(UsageError, match="separates"):
        table("fit", "event ~ arm * factor(t)", data, family="binomial", joint=True, params="arm", **RATIOS)


def test_a_term_that_a_deletion_separates_has_the_limit_of_its_likelihood_ratio():
    data = DATA.assign(event=DATA["event"].mask(DATA["t"] == 2, 1 * (DATA["site"] == "c1")))
    found = table("fit", "event ~ factor(t) + x", data, family="binomial", joint=True, by="site", drop="c1", **RATIOS)
    # drop1(glm(event ~ factor(t) + x, binomial, subset(d, site != "c1"), epsilon = 1e-14, maxit = 99), test = "LRT")
    assert_allclose(found["statistic_without"] * found["df_term"], [21.07374, 1.394146], rtol=1e-6)


@pytest.mark.parametrize(
    ("response", "options"), [("y", {}), ("y", {"joint": True}), ("y", {"known_variance": "w"}), ("count", POISSON)]
)
def test_likelihood_ratios_from_shared_fits_are_those_of_fresh_ones(response, options):
    data, options = visits(4, subjects=24, times=20, spread=0.3), options | RATIOS | {"contrast": "x = 0.5"}
    formula = f"{response} ~ x + I(id == 's1') + (1|id)"
    found = table("fit", formula, data, **options, by="id").set_index("set")
    for gone in ("s0", "s1"):  # the second takes a coefficient with it
        fresh = table("fit", formula, blanked(data, np.flatnonzero(data["id"] == gone), response), **options)
        assert_allclose(found["p_value_without"][gone], fresh["p_value"][0], rtol=1e-4)
