"""Comparisons, named contrasts, sum coding and joint tests."""

import numpy as np
import pytest
from scipy import stats

from cookscale import CookscaleError
from tests.support.running import findings, run, table
from tests.support.samples import matrix, visits

DATA = visits(1).assign(two=lambda data: 5.0 * (data["w"] > 1))
SITES = DATA["site"].str[1].astype(int).to_numpy()
DATA = DATA.assign(
    region=np.array(["east", "north", "north", "west", "west", "west"])[SITES],
    zone=np.array([*"pppqqq"])[SITES],
    ward=np.array([*"uuvuvw"])[SITES],
)


@pytest.mark.parametrize(
    ("formula", "column", "at", "name", "estimate", "std_error"),
    [
        ("y ~ arm * poly(x, 2)", "arm", None, "b - a", 0.1713291, 0.3270417),
        ("y ~ arm * ns(z, 3)", "arm", "z=2.5", "b - a", 0.5338064, 0.4999308),
        ("y ~ arm * bs(z, df = 5)", "arm", None, "b - a", -0.2985619, 0.5537161),
        ("y ~ arm * log(z) + x", "arm", None, "b - a", 0.3713163, 0.2822516),
        ("y ~ arm * two + scale(x):arm", "arm", None, "b - a", 0.2042077, 0.2924265),
        ("y ~ arm * factor(t)", "arm", {"t": 3}, "b - a", -0.05456364, 0.5722434),
        ("y ~ arm * factor(t) * x", "t", None, "1 - 0", 0.6552803, 0.3750486),
        ("y ~ two * site", "two", None, "5 - 0", -0.3508569, 0.2997816),
        ("y ~ 0 + arm * ordered(t)", "arm", None, "b - a", 0.4322658, 0.2612967),
    ],
)
@pytest.mark.parametrize("coding", ["treatment", "sum"])
def test_comparisons_are_those_of_emmeans(formula, column, at, name, estimate, std_error, coding):
    """contrast(emmeans(lm(formula, DATA), column, at = at), "trt.vs.ctrl", adjust = "none")"""
    first = table("fit", formula, DATA, compare=column, at=at, coding=coding).iloc[0]
    assert first["term"] == name
    assert (first["estimate"], first["std_error"]) == pytest.approx((estimate, std_error), rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "column", "at", "estimate", "std_error"),
    [
        ("y ~ arm * I(x > 0)", "arm", None, 0.4051892, 0.275943),
        ("y ~ arm * as.numeric(x > 0)", "arm", None, 0.4051892, 0.275943),
        ("y ~ arm * factor(z > median(z))", "arm", None, 0.4203711, 0.287114),
        ("y ~ arm * cut(z, 3) + z", "arm", None, 0.4491533, 0.2904018),
        ("y ~ arm * cut(z, 3)", "arm", "z=2.9", 1.026803, 0.548731),
        ("y ~ arm * factor(x > z - 2)", "arm", None, 0.4186754, 0.2712148),
        ("y ~ arm * x * I(x > 0)", "arm", None, -0.3914938, 0.5710697),
        ("y ~ arm * site + region", "arm", None, 0.6926927, 0.3061008),
        ("y ~ arm * region + site", "arm", "site=c4", -0.1903328, 0.3895977),
        ("y ~ arm * site + region", "region", None, 0.08627833, 0.4168007),
        ("y ~ arm + id", "arm", None, 0.4662551, 0.2598741),
        ("y ~ arm * site | region", "arm", None, 0.6926927, 0.3061008),
        ("y ~ arm * (region/ward)", "arm", None, 0.6926927, 0.3061008),
        ("y ~ arm * site + region + zone", "arm", None, 0.4732573, 0.2837741),
        ("y ~ arm * scale(x) * poly(z, 3)", "arm", "z=1.5", -0.1739246, 0.4992765),
        ("y ~ arm * I(scale(x)^2)", "arm", "x=1", 0.7551409, 0.3009001),
        ("y ~ interaction(arm, region)", "arm", None, 0.6869056, 0.3124487),
        ("y ~ arm * z + rank(z)", "arm", None, 0.4333311, 0.2892224),
        ("y ~ region + site", "site", None, 0.5073428, 0.49091),
        ("y ~ cut(z, 3) * arm", "z", None, 0.1881346, 0.3325391),
        ("y ~ arm * cut(z, 3) + (1|id)", "arm", None, 0.4111193, 0.3688382),
        ("Surv(amount, event) ~ arm * strata(region)", "arm", None, -0.09717591, 0.4280659),
    ],
)
def test_bins_and_nests_are_averaged_as_in_emmeans(formula, column, at, estimate, std_error):
    """As above, with each bin stored as a column, an absorbed factor as a term, and lmer or coxph where they apply."""
    first = table("fit", formula, DATA.sample(frac=1, random_state=0), compare=column, at=at).iloc[0]
    assert (first["estimate"], first["std_error"]) == pytest.approx((estimate, std_error), rel=1e-5)


def test_at_a_nest_only_its_own_levels_are_averaged():
    cells = DATA[DATA["region"] == "west"].groupby(["arm", "site"])["y"].mean()
    found = findings("fit", "y ~ arm * site + region", DATA, compare="arm", at="region=west")
    assert found.table["estimate"].tolist() == pytest.approx([cells["b"].mean() - cells["a"].mean()])
    assert found.method["compared"]["conditions"] == "at region = west, averaged equally over site within region"


@pytest.mark.parametrize("command", ["cscd", "cd", "outliers", "overturn"])
def test_a_comparison_is_measured_like_its_contrast(command, few_draws):
    job = (command, "y ~ arm * t + (1|id)", DATA)
    effort = {"most": 2} if command == "overturn" else {}
    named = table(*job, contrast="b - a = armb + 3*armb:t", **effort)
    compared = table(*job, compare="arm", at="t=3", **effort)
    numbers = named.select_dtypes(float)
    assert numbers.size and np.allclose(compared[numbers.columns], numbers, equal_nan=True)


def test_the_report_says_where_the_levels_are_compared():
    text = " ".join(str(run("cd", "y ~ arm * (t + site)", DATA, compare="arm")).split())
    assert f"compared at t = {DATA['t'].mean():.6g} (its mean), averaged equally over site." in text


@pytest.mark.parametrize(
    ("formula", "options", "says"),
    [
        ("y ~ arm * x", {"compare": "x"}, r"Write factor\(x\)"),
        ("y ~ arm * x", {"compare": "site"}, "not among the model's fixed terms"),
        ("y ~ arm * x", {"at": "x=1"}, "needs --compare"),
        ("y ~ arm * x", {"compare": "arm", "at": "x"}, "as in week=12"),
        ("y ~ arm * x", {"compare": "arm", "at": "x=high"}, "needs a number"),
        ("y ~ arm * x", {"compare": "arm", "at": "x=1,x=2"}, "names x twice"),
        ("y ~ arm * x", {"compare": "arm", "at": "arm=b"}, "cannot fix it"),
        ("y ~ arm * factor(t)", {"compare": "arm", "at": "t=2.5"}, "The levels are 0, 1"),
        ("y ~ arm * log(z)", {"compare": "arm", "at": "z=-1"}, r"cannot evaluate log\(z\)"),
        ("y ~ arm * rank(z)", {"compare": "arm"}, r"cannot evaluate rank\(z\)"),
        ("y ~ arm * site", {"compare": "arm", "subset": "site != 'c1' | arm == 'a'"}, "cannot be estimated"),
        ("y ~ arm:x | id", {"compare": "arm"}, "part of the absorbed effects of id"),
        ("y ~ arm * x | arm", {"compare": "arm"}, "part of the absorbed effects of arm"),
        ("y ~ site:x | region", {"compare": "site"}, "part of the absorbed effects of region"),
        ("Surv(amount, event) ~ x * strata(arm)", {"compare": "arm"}, "part of the baseline hazards"),
        ("y ~ z + cut(z, 3)", {"compare": "z"}, "also enters the model in another way"),
        ("y ~ arm * site + region", {"compare": "arm", "at": "site=c0,region=west"}, "has no rows"),
        ("y ~ arm + x", {"contrast": "armb = x"}, "without '='"),
        ("y ~ arm + x", {"contrast": ["a = x", "a = armb"]}, "Two contrasts are named"),
        ("y ~ arm + x", {"contrast": "gain = armc"}, "'armc' is not a coefficient"),
    ],
)
def test_refusals(formula, options, says):
    with pytest.raises(CookscaleError, match=says):
        table("fit", formula, DATA, **options)


def test_text_that_reads_whole_as_a_contrast_has_no_name():
    terms = table("fit", "y ~ I(t == 2) + x", DATA, contrast=["I(t == 2)TRUE - x", "at 2 = I(t == 2)TRUE"])["term"]
    assert terms.tolist() == ["I(t == 2)TRUE - x", "at 2"]


def test_sum_coding_measures_from_the_mean_of_the_levels():
    means = DATA.groupby("site")["y"].mean().to_numpy()
    for formula, options in (("y ~ site", {"coding": "sum"}), ("y ~ C(site, sum)", {})):
        found = table("fit", formula, DATA, **options)
        assert found["estimate"].tolist() == pytest.approx([means.mean(), *(means - means.mean())[:-1]])
        assert found["term"].str[-1].tolist()[1:] == list("12345")


def test_joint_tests_without_a_subject_are_those_of_lmertest():
    """anova(lmerTest::lmer(y ~ x + factor(t) + rater + (x|id), subset(DATA, id != "s3")))"""
    formula = "y ~ x + factor(t) + rater + (x|id)"
    fresh, dropped = (
        table("fit", formula, DATA[DATA["id"] != "s3"], joint=True),
        table("fit", formula, DATA, joint=True, drop="s3"),
    )
    assert fresh["df_term"].tolist() == [1, 4, 6]
    assert fresh["df"].tolist() == pytest.approx([72.064208, 71.137965, 78.030368], rel=5e-3)
    assert dropped["statistic_without"].tolist() == pytest.approx([30.42933, 16.32883, 3.40180], rel=1e-3)
    assert dropped["p_value_without"].tolist() == pytest.approx([5.1316e-07, 1.5633e-09, 0.0049289], rel=2e-2)


def test_joint_tests_with_a_known_scale_or_clusters():
    """car::Anova(glm(...), test = "Wald"), and car::linearHypothesis(lm(...), vcov = sandwich::vcovCL(m, ~id))"""
    counts = table("fit", "count ~ x + site", DATA, family="poisson", joint=True).iloc[1]
    assert (5 * counts["statistic"], counts["p_value"]) == pytest.approx((37.89554, 3.96e-07), rel=2e-3)
    clustered = table("fit", "y ~ x + rater", DATA, cluster="id", joint=True).iloc[1]
    assert (clustered["statistic"], clustered["df"]) == pytest.approx((4.41351, 23), rel=1e-5)


def nested_f(data, kept, term):
    def residual(columns):
        design = matrix(data, columns)
        return np.linalg.lstsq(design, data["y2"])[1][0], len(data) - design.shape[1]

    (small, small_df), (large, df) = residual(kept), residual([*kept, term])
    statistic = (small - large) / (small_df - df) / (large / df)
    return statistic, stats.f.sf(statistic, small_df - df, df)


@pytest.mark.parametrize("by", ["id", "site"])
def test_each_deletion_has_the_f_test_of_the_other_rows_even_if_it_takes_a_level(by):
    found = table("fit", "y2 ~ x + site", DATA, joint=True, params="site", by=by)
    expected = [nested_f(DATA[DATA[by] != level], ["x"], "site") for level in found["set"]]
    assert np.allclose(found[["statistic_without", "p_value_without"]], expected)
    assert found["note"].str.contains("fewer coefficients").all() == (by == "site")


@pytest.mark.parametrize("options", [{"vcov": "hc1"}, {"cluster": "id"}])
def test_robust_joint_tests_without_a_set_are_those_of_a_fresh_fit(options):
    found = table("fit", "y ~ x + rater", DATA, joint=True, params="rater", by="t", **options)
    fresh = [
        table("fit", "y ~ x + rater", DATA[DATA["t"] != int(t)], joint=True, **options).iloc[1] for t in found["set"]
    ]
    assert found["p_value_without"].tolist() == pytest.approx([each["p_value"] for each in fresh])


def test_notes_of_joint_tests():
    notes = table("fit", "y ~ arm * t + rater", DATA, joint=True, cluster="site").set_index("term")["note"]
    assert notes["arm"] == notes["t"] == "tested without arm:t" and notes["arm:t"] == ""
    assert "too few clusters" in notes["rater"]


def test_the_check_of_conclusions_covers_a_named_terms_joint_test():
    alpha = 1.3 * nested_f(DATA, ["x"], "site")[1]
    flipping = {i for i in DATA.index if nested_f(DATA.drop(index=i), ["x"], "site")[1] > alpha}
    result = run("cd", "y2 ~ x + site", DATA, params="site", alpha=alpha)
    found = result.conclusions.query("term == 'the joint test of site' and deleted == 'one set'")
    assert flipping and set(found["set"]) == flipping


@pytest.mark.parametrize("options", [{}, {"by": "id"}, {"drop": [0, 1]}, {"by": "id", "top": 2, "sort": True}])
def test_the_joint_report_figure_and_documents(options, tmp_path):
    result = run("fit", "cbind(y, y2) ~ x + site", DATA, joint=True, **options)
    assert "y2:site" in str(result) and result.plot().axes[0].has_data()
    result.write(tmp_path / "a.md")
    assert "y2:site" in (tmp_path / "a.md").read_text("utf-8")


def test_contrasts_are_tested_together():
    contrasts = ["sitec1", "sitec2", "sitec1 - sitec2"]
    together = findings("fit", "y ~ site", DATA, joint=True, contrast=contrasts).table
    named = table("fit", "y ~ site", DATA, joint=True, params="sitec1,sitec2")
    assert together["df_term"].tolist() == [2] and together["p_value"].tolist() == pytest.approx(
        named["p_value"].tolist()
    )
