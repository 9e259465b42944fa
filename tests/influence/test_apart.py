"""The search for sets that stand apart, against real deletions and planted outliers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cookscale.influence.outliers import Budget, Reason, Remark, stand_apart
from cookscale.influence.outliers.effort import effort_for
from cookscale.influence.outliers.pseudo_rows import decompose
from cookscale.influence.outliers.spread import trend
from cookscale.influence.outliers.steps import trimmed_deviation
from cookscale.study.measures.coding import measured_terms
from tests.studies.designs import grouped
from tests.studies.verdict_designs import bad_leverage, counts, normal
from tests.support.running import strictly, studied, table
from tests.support.samples import visits


def searched(formula, data, budget=Budget.THOROUGH, seed=1, **options):
    study = studied("outliers", formula, data, quiet=True, **options)
    with strictly():
        return stand_apart(measured_terms(study), study.selection.sets, 0.05, seed, budget)


def named(formula, data, **options):
    return np.flatnonzero(searched(formula, data, **options).flagged).tolist()


@pytest.fixture
def panel():
    """20 groups of 6 rows, crossed with `j`, and a response for each kind of model."""
    rng = np.random.default_rng(5)
    data = normal(rng, grouped(rng, np.full(20, 6)), intercepts=0.5)
    data["y"] += 2 * data["x"]
    mean = np.exp(1.5 + 0.7 * data["x"])
    extra = {"count": rng.poisson(mean) * 1.0, "amount": rng.gamma(20, mean / 20), "other": rng.normal(size=120)}
    return data.assign(**extra, z=data["x"] + 0.3 * rng.normal(size=120))


@pytest.mark.parametrize("formula", ["y ~ x + u", "y ~ x + u + (1|g)"])
def test_z_is_the_change_from_really_deleting_or_adding_a_set_over_its_deviation(formula):
    rng = np.random.default_rng(1)
    data = normal(rng, grouped(rng, np.array([1, 2, 3, 5, 8, 2, 4, 6, 3, 7])))
    study = studied("outliers", formula, data, by="g")
    sd = {parameter.name: parameter.value for parameter in study.fit.summary.parameters}
    g, design, y = data["g"].to_numpy(), np.column_stack([np.ones(41), data[["x", "u"]]]), data["y"].to_numpy()
    covariance = sd["sd:residual"] ** 2 * np.eye(41) + sd.get("sd:g:(Intercept)", 0) ** 2 * (g[:, None] == g)

    def fitted(groups):
        rows = groups[g]
        weighted = np.linalg.solve(covariance[np.ix_(rows, rows)], design[rows]).T
        inverse = np.linalg.inv(weighted @ design[rows])
        return inverse @ weighted @ y[rows], np.diag(inverse)

    core, expected = ~np.isin(np.arange(10), [0, 4, 7]), []
    for one in np.eye(10, dtype=bool):
        (with_it, less), (without, more) = fitted(core | one), fitted(core & ~one)
        expected.append((with_it - without) / np.sqrt(more - less))
    pseudo_rows = decompose(study.fit, study.selection.sets).first_response
    np.testing.assert_allclose(pseudo_rows.against(core, study.target.directions, exact=True), expected, rtol=1e-6)


def test_one_outlier_in_a_plain_sample_gets_bonferronis_t_test():
    y = np.append(stats.norm.ppf(np.linspace(0.05, 0.95, 14)), 5)
    found = searched("y ~ 1", pd.DataFrame({"y": y}))
    test = stats.ttest_ind(y[-1:], y[:-1])
    assert found.statistic[-1] == pytest.approx(test.statistic)
    assert found.df[-1] == pytest.approx(13)
    assert found.p_adjusted[-1] == pytest.approx(15 * test.pvalue)
    assert found.cutoffs(0.05)[-1] == pytest.approx(stats.t.isf(0.05 / 30, 13))
    assert found.statistic[0] == pytest.approx(-stats.ttest_ind(y[:1], y[1:-1]).statistic)


def test_the_trimmed_deviation_is_that_of_a_truncated_normal():
    edge = stats.norm.ppf(0.85)
    np.testing.assert_allclose(trimmed_deviation(np.array([0.7, 1])), [stats.truncnorm.std(-edge, edge), 1])


@pytest.mark.parametrize(("rows", "count"), [(40, 8), (3_000, 600)])
def test_rows_that_hide_one_another_are_all_named(rows, count):
    rng = np.random.default_rng(rows)
    data = bad_leverage(rng, grouped(rng, np.ones(rows, int)), count)
    assert named("y ~ x + u", data) == list(range(count))


def test_a_good_point_of_high_leverage_is_not_named(panel):
    panel.loc[0, ["x", "y"]] = 30, 1 + 2.5 * 30
    assert named("y ~ x + u", panel) == []


MODELS = [
    ("y ~ x + u", "y", {}),
    ("cbind(other, y) ~ x + u", "y", {}),
    ("y ~ x + u + (1|g)", "y", {}),
    ("y ~ x + u + (1|g)", "y", {"rows": True}),
    ("y ~ x + (1|g) + (1|j)", "y", {"by": "g"}),
    ("y ~ x", "y", {"correlation": "ar1(1|g)", "rows": True}),
    ("y ~ x + factor(g)", "y", {"by": "g"}),
    ("y ~ x | g", "y", {}),
    ("y ~ u | x ~ z", "y", {}),
    ("count ~ x + u", "count", {"family": "poisson"}),
    ("count ~ x + u", "count", {"family": "negative-binomial"}),
    ("amount ~ x + u", "amount", {"family": "gamma", "link": "log"}),
    ("count ~ x + (1|g)", "count", {"family": "poisson"}),
    ("count ~ x | g", "count", {"family": "poisson"}),
]


@pytest.mark.parametrize(("formula", "response", "options"), MODELS)
@pytest.mark.parametrize("value", [500, 1e12])
def test_a_wild_response_is_named_alone_in_every_model(panel, formula, response, options, value):
    row = int(panel["x"].argmax())  # where it bends the fit most
    panel.loc[row, response] = value
    found = searched(formula, panel, **options)
    assert np.flatnonzero(found.flagged).tolist() == [row if len(found.flagged) == 120 else row // 6]
    assert found.reason is None
    assert np.nanmedian(found.statistic) > 0.3, "the others are judged on their own scale"


@pytest.mark.parametrize("value", [1e4, 1e6, 1e12])
def test_a_wild_count_is_named_where_its_absorbed_level_hides_it(value):
    data = visits(1).head(45).astype({"count": float})
    data.loc[7, "count"] = value
    assert named("count ~ x + z | id", data, family="poisson") == [7]


@pytest.mark.parametrize(("formula", "response", "options"), [MODELS[i] for i in (0, 2, 3, 6, 9)])
@pytest.mark.parametrize(("rows", "value"), [([7], 1e3), ([7], 1e12), ([7, 20, 50], 1e12)])
def test_a_wild_covariate_is_named_alone(panel, formula, response, options, rows, value):
    panel.loc[rows, "x"] = value
    found = searched(formula, panel, **options)
    assert np.flatnonzero(found.flagged).tolist() == (rows if len(found.flagged) == 120 else [row // 6 for row in rows])


def test_a_gross_outlier_does_not_hide_a_smaller_one(panel):
    panel.loc[[3, 40], "y"] = 1e12, 20
    assert named("y ~ x + u", panel) == [3, 40]


def test_the_one_row_off_an_exact_line_is_named():
    x = np.arange(30.0)
    assert named("y ~ x", pd.DataFrame({"x": x, "y": np.where(x == 11, 0, 0.1 * x)})) == [11]


def test_ratings_are_not_named_for_differing_from_the_usual_one():
    rng = np.random.default_rng(7)
    data = pd.DataFrame({"x": rng.normal(size=200), "y": np.repeat([50, 3, 4, 5], [1, 20, 29, 150])})
    assert named("y ~ x", data) == [0]


def test_an_outlier_does_not_hide_a_wild_covariate(panel):
    panel.loc[3, "y"], panel.loc[40, "x"] = 200, 1e12
    assert named("y ~ x + u", panel) == [3, 40]


def test_an_outlier_is_found_among_many_small_levels_and_a_lone_level_is_not_judged():
    rng = np.random.default_rng(2)
    data = normal(rng, grouped(rng, np.append(1, np.full(40, 3))))
    data.loc[5, "y"] += 15
    found = searched("y ~ x + factor(g)", data)
    assert np.flatnonzero(found.flagged).tolist() == [5]
    assert np.isnan(found.statistic[0]) and found.note[0] == Remark.INDISPENSABLE


def test_a_long_survivor_of_high_risk_is_named():
    rng = np.random.default_rng(8)
    x = np.append(2.5, rng.normal(size=99))
    data = pd.DataFrame({"x": x, "time": rng.exponential(np.exp(-1.5 * x)), "status": 1})
    assert named("Surv(time, status) ~ x", data) == []
    data.loc[0, "time"] = 2 * data["time"].max()
    assert named("Surv(time, status) ~ x", data) == [0]


def test_rare_events_are_not_named_for_being_events():
    rng = np.random.default_rng(3)
    data = counts(rng, grouped(rng, np.ones(200, int)), mean=0.2)
    assert named("y ~ x + u", data, family="poisson") == []
    data.loc[10, "y"] = 7
    assert named("y ~ x + u", data, family="poisson") == [10]


def test_the_result_does_not_depend_on_units_or_on_the_order_of_the_rows(panel):
    panel.loc[panel["g"] == 4, "y"] += 8
    found = searched("y ~ x + u + (1|g)", panel)
    other = searched("y ~ x + u + (1|g)", panel.assign(y=1e6 * panel["y"] + 3, x=panel["x"] / 1e4)[::-1], seed=2)
    assert np.flatnonzero(found.flagged).tolist() == [4]
    np.testing.assert_allclose(other.statistic[::-1], found.statistic, rtol=1e-4)


def test_the_trend_finds_a_spread_that_grows_with_the_weight():
    rng = np.random.default_rng(4)
    weight = rng.uniform(0.1, 1.9, 1_500)
    variance, everyone = 1 + 4 * weight, np.arange(1_500)
    found = trend(rng.normal(size=1_500) * np.sqrt(variance), everyone >= 0, (weight,), everyone)
    np.testing.assert_allclose(found.excess, np.sqrt(variance / variance.mean()).clip(min=1), rtol=0.05)


def test_a_screen_of_many_coefficients_says_so_and_still_finds_a_group():
    rng = np.random.default_rng(6)
    data = pd.DataFrame(rng.normal(size=(2_400, 41))).add_prefix("x").assign(g=np.arange(2_400) // 30)
    data.loc[data["g"] == 17, "x0"] += 4 * data["x33"]
    found = searched("x0 ~ . - g", data, Budget.BRIEF, by="g")
    assert found.reason is Reason.LARGE_MODEL
    assert np.flatnonzero(found.flagged).tolist() == [17] and found.term[17] == 33


def test_the_largest_ordinary_jobs_get_a_full_search():
    rows = {"rows": 10**6, "rank": 10, "sets": 10**6, "lines": 10**6, "shared": 10, "searches": 1}
    groups = {"rows": 10**6, "rank": 3, "sets": 10**5, "lines": 3 * 10**5, "shared": 3, "searches": 3}
    assert not any(effort_for(budget, **sizes).is_cut_short for budget in Budget for sizes in (rows, groups))


def test_a_close_call_among_gamma_rows_allows_for_the_estimated_shape():
    """In R, with y <- rgamma(40, 2), max(y) is over 4.6 times the mean of the others in 6% of samples."""
    y = stats.gamma.ppf((np.arange(40) + 0.5) / 40, 2)
    assert named("y ~ 1", pd.DataFrame({"y": np.append(y[:-1], 4.6 * y[:-1].mean())}), family="gamma") == []
    assert named("y ~ 1", pd.DataFrame({"y": np.append(y[:-1], 9 * y[:-1].mean())}), family="gamma") == [39]


def test_without_a_refit_only_the_most_extreme_are_named(panel, monkeypatch):
    panel.loc[[3, 40], "y"] += np.array([200, 12])
    monkeypatch.setattr(Budget, "refits", lambda budget, rows: 0)
    assert named("y ~ x | j", panel) == [3, 40]
    brief = searched("y ~ x | j", panel, Budget.BRIEF)
    assert np.flatnonzero(brief.flagged).tolist() == [3]
    assert brief.note[40] == Remark.OVERSHADOWED and brief.reason is Reason.UNCONFIRMED


@pytest.mark.parametrize("levels", ["ab", "ba"])
def test_two_wild_covariates_in_an_interaction_are_named_under_either_reference(panel, levels):
    panel.loc[[6, 20], "x"] = 1e9, 1.3e9
    assert named("y ~ x * arm", panel.assign(arm=list(levels) * 60)) == [6, 20]


def rare_outcomes(seed, n=160):
    """Under true models."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "pair": np.arange(n) // 2})
    counts = rng.poisson(8, n) * (rng.random(n) < 0.9)
    return data.assign(count=counts, mode=rng.choice(list("abc"), n, p=[0.8, 0.1, 0.1]))


@pytest.mark.parametrize(
    ("formula", "options", "seed"),
    [
        ("count ~ x", {"family": "poisson", "zero": "~ 1"}, 0),
        ("count ~ x", {"family": "poisson", "hurdle": "~ 1", "by": "pair"}, 0),
        ("mode ~ x", {"family": "multinomial"}, 32),
    ],
)
def test_the_sets_with_a_rare_outcome_do_not_stand_apart(formula, options, seed):
    assert not table("outliers", formula, rare_outcomes(seed), **options)["flagged"].any()


def test_excess_zeros_do_not_hide_a_gross_count():
    data = rare_outcomes(1)
    data.loc[3, "count"] = 30  # Poisson's chance of that in 160 rows is 4e-7
    found = table("outliers", "count ~ x", data, family="poisson", zero="~ x")
    assert found["set"][found["flagged"]].tolist() == [3]


def test_trends_as_dummies_are_searched_as_absorbed_ones(panel):
    data = panel.assign(t=np.tile(np.arange(6), 20), y=panel["y"] + 12 * panel["x"] * (panel["g"] == panel["g"][30]))
    dummies, absorbed = (
        searched(formula, data, by="g", params="x") for formula in ("y ~ x + factor(g):t | g + t", "y ~ x | g[t] + t")
    )
    assert np.flatnonzero(dummies.flagged).tolist() == np.flatnonzero(absorbed.flagged).tolist() == [5]
