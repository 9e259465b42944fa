"""Kenward and Roger's tests, mmrm's covariance terms, the methods of meta-analysis, and Breslow's ties."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale import CookscaleError
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import computed, fitted, table
from tests.support.samples import load, visits
from tests.support.survival import follow_up

KENWARD_ROGER = {"test": "kenward-roger"}


def patchy_chicks(*ages):
    return load("chicks").query("age in @ages and (id * 7 + age) % 5 != 0")


# lmerTest's summary(m, ddf = "Kenward-Roger") for dietB, and anova(m, ddf = "Kenward-Roger") for diet. With a
# covariance term, summary() and df_md() of mmrm(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear").
@pytest.mark.parametrize(
    ("right", "ages", "expected"),
    [
        ("age + diet + (age|id)", (0, 6, 12, 18, 21), [4.397181613, 41.0239927, 1.47839135, 40.7352661]),
        ("diet + (1|id) + (1|age)", (0, 6, 12, 18, 21), [11.3554812, 44.92926166, 6.45679321, 44.660163]),
        ("diet + factor(age) + us(age|id)", (6, 12, 18), [2.16587602, 35.9685305, 14.6285376, 35.8603871]),
        ("diet + factor(age) + cs(age|id)", (6, 12, 18), [11.03267833, 43.3399008, 6.1838484, 43.1097271]),
        ("diet + factor(age) + csh(age|id)", (6, 12, 18), [2.02528731, 41.1540558, 17.0040035, 41.0931868]),
    ],
)
def test_kenward_roger_agrees_with_r(right, ages, expected):
    formula, data = f"weight ~ {right}", patchy_chicks(*ages)
    one = table("fit", formula, data, params="dietB", **KENWARD_ROGER).iloc[0]
    joint = table("fit", formula, data, params="diet", joint=True, **KENWARD_ROGER).iloc[0]
    assert_allclose([one["std_error"], one["df"], joint["statistic"], joint["df"]], expected, rtol=1e-5)


def test_an_unstructured_covariance_of_complete_data_gives_hotellings_test():
    data = visits(1, subjects=12, times=4, missed=0)
    changes = np.diff(data.pivot(index="id", columns="t", values="y"))
    t_squared = 12 * changes.mean(axis=0) @ np.linalg.solve(np.cov(changes.T), changes.mean(axis=0))
    found = table("fit", "y ~ factor(t) + us(t|id)", data, joint=True, **KENWARD_ROGER).iloc[0]
    assert_allclose([found["statistic"], found["df"]], [t_squared * 9 / (3 * 11), 9], rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + arm + (t|id)", {"weights": "z"}),
        ("y ~ x + arm + (1|site) + (1|id)", {}),
        ("y ~ x + rater + (1|id)", {"by": "rater", "params": "x"}),
        ("y ~ x + arm + us(t|id)", {"subset": "t < 3"}),
        ("y ~ x + arm + (1|id)", {"correlation": "ar1(t|id)"}),
    ],
)
def test_kenward_roger_without_a_set_is_that_of_the_other_rows(formula, options):
    data, options = visits(2, times=4), {"by": "id"} | options
    label, columns = data[options["by"]].iloc[0], ["estimate", "std_error", "p_value"]
    found = table("fit", formula, data, drop=[label], **options, **KENWARD_ROGER)
    fresh = table("fit", formula, data[data[options.pop("by")] != label], **options, **KENWARD_ROGER)
    assert_allclose(found[[f"{name}_without" for name in columns]], fresh[columns], rtol=2e-4)


def test_a_joint_test_without_a_set_is_that_of_the_other_rows():
    formula, data, options = "y ~ x * factor(t) + (1|id)", visits(2, times=4), {"joint": True, **KENWARD_ROGER}
    found = table("fit", formula, data, by="id", **options).query("set == 's5'")
    fresh = table("fit", formula, data[data.id != "s5"], **options)
    assert_allclose(found[["statistic_without", "p_value_without"]], fresh[["statistic", "p_value"]], rtol=1e-4)


def test_with_the_observed_information_a_t_test_has_satterthwaites_degrees_of_freedom():
    data = visits(3).assign(half=lambda d: d.t % 2)
    adjusted = table("fit", "y ~ x + (1|id)", data, variance="ident(half)", **KENWARD_ROGER)
    plain = table("fit", "y ~ x + (1|id)", data, variance="ident(half)")
    assert_allclose(adjusted["df"], plain["df"], rtol=1e-4)
    assert (adjusted["std_error"] > plain["std_error"]).all()


# metafor's rma() with and without the first trial, and predict() at the mean latitude.
@pytest.mark.parametrize(
    ("right", "options", "expected"),
    [
        (
            "1",
            {"tau": "dl", "test": "knapp-hartung"},
            [0.180696549, 0.00192076178, 0.193364519, 0.00384342031, -1.98720175, 0.558967416],
        ),
        (
            "latitude",
            {"test": "knapp-hartung"},
            [0.00820140782, 0.00456501751, 0.00885955403, 0.00796299814, -1.38774722, -0.0568941346],
        ),
        (
            "latitude",
            {"tau": "dl"},
            [0.00673300986, 1.41764747e-05, 0.00695354653, 2.33913474e-05, -1.25006712, -0.186923695],
        ),
    ],
)
def test_meta_analyses_agree_with_metafor(right, options, expected):
    formula = f"log_rr ~ {right} + (1|trial)"
    result = computed("fit", formula, load("bcg"), known_variance="variance", by="trial", **options)
    row, interval = result.table.query("set == 'Aronson 1948'").iloc[-1], result.model["prediction_interval"]
    found = row[["std_error", "p_value", "std_error_without", "p_value_without"]].tolist()
    assert_allclose([*found, interval["low"], interval["high"]], expected, rtol=1e-5)


# coxph(Surv(ceiling(days / 30), died) ~ karnofsky + age, ties = "breslow"), with and without the squamous cells.
@pytest.mark.parametrize(
    ("vcov", "std_errors"), [("classical", [0.00507049421, 0.00597619845]), ("hc0", [0.00389680699, 0.00480379688])]
)
def test_breslows_ties_agree_with_coxph(vcov, std_errors):
    formula, options = "Surv(ceiling(days / 30), died) ~ karnofsky + age", {"by": "cell", "drop": ["squamous"]}
    found = table("fit", formula, load("veterans"), ties="breslow", vcov=vcov, **options).iloc[0]
    columns = ["estimate", "estimate_without", "std_error", "std_error_without"]
    assert_allclose(found[columns].tolist(), [-0.026734055, -0.02531432633, *std_errors], rtol=1e-6)


def test_breslows_ties_in_the_expansion_for_large_data():
    fit, sets = fitted("Surv(month, status) ~ x + z", follow_up(4, 1100), ties="breslow"), Sets.of_rows(1100)
    fast, some = fit.refit(sets, Workers(), np.eye(2)), np.arange(0, 1100, 100)
    slow = refit_afresh(fit, sets.take(some), Workers(), np.eye(2))
    assert_allclose(fast.change[some], slow.change, atol=1e-6)
    assert_allclose(fast.variances[some], slow.variances, rtol=2e-5)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("x", KENWARD_ROGER, "needs a linear model with random effects"),
        ("x + (1|id)", KENWARD_ROGER | {"ml": True}, "cannot go with --ml"),
        ("x + (1|id)", KENWARD_ROGER | {"cluster": "id"}, "cannot go with robust"),
        ("x + (1|id)", KENWARD_ROGER | {"known_variance": "z"}, "Use --test knapp-hartung"),
        ("x", {"known_variance": "z", "test": "knapp-hartung"}, "random-effects meta-analysis"),
        ("x + (1|id)", {"tau": "reml"}, "random-effects meta-analysis"),
        ("x + (1|id)", {"known_variance": "z", "tau": "dl"}, "one row for each level of id"),
        ("x + (1|site/id)", {"known_variance": "z", "tau": "dl"}, "a single random intercept"),
        ("x", {"ties": "breslow"}, "for a Cox model"),
        ("x + us(t|id)", {"correlation": "cs(1|id)"}, "Leave out --correlation"),
        ("x + us(t|id)", {"family": "poisson"}, "needs a linear model"),
        ("x + us(t|arm/id)", {}, "not one for each group"),
        ("x + us(0 + t|id)", {}, "plain column names"),
        ("x * us(t|id)", {}, "can only be added"),
        ("x + ar1(t|id)", {}, r"--correlation 'ar1\(t\|id\)'"),
        ("x + toep(t|id)", {}, r"special case of us\(t\|id\)"),
    ],
)
def test_refusals(right, options, message):
    with pytest.raises(CookscaleError, match=message):
        table("fit", f"y ~ {right}", visits(), **options)
