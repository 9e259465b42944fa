"""The models with a likelihood of their own: against R, against real deletions, and against their own draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale.models.deletion.refitting import refit_afresh
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.families import MIXED, MODELS, responses
from tests.support.running import fitted, table

DATA = pd.read_csv(Path(__file__).parents[2] / "support/data/responses.csv")
NB = "negative-binomial"
# The log-likelihood, and the estimate and standard error of x
IN_R = [
    # clm(factor(rating) ~ x + z, link = "cloglog", weights = w)
    ("rating ~ x + z", {"family": "ordinal", "link": "cloglog", "weights": "w"}, -279.886475, 0.028533, 0.084598),
    # clmm(factor(rating) ~ x + z + (1|id) + (1|item), link = "probit")
    ("rating ~ x + z + (1|id) + (1|item)", {"family": "ordinal", "link": "probit"}, -136.348220, 0.053786, 0.110758),
    # multinom(mode ~ x + z)
    ("mode ~ x + z", {"family": "multinomial"}, -92.467885, 0.325167, 0.249911),
    # glmmTMB with nbinom2, poisson, truncated_nbinom2 and beta_family("probit")
    ("count ~ x + z", {"family": NB, "zero": "~ x"}, -269.680741, -0.058610, 0.118872),
    ("count ~ x + z + (x|id)", {"family": "poisson", "zero": "~ 1"}, -315.945726, 0.098859, 0.294577),
    ("visits ~ x + z + (1|id)", {"family": NB, "hurdle": "~ x"}, -213.535717, -0.048568, 0.106887),
    ("share ~ x + z + (1|id)", {"family": "beta", "link": "probit"}, 32.324483, 0.179099, 0.043229),
    # survreg with these formulas, and clogit
    ("Surv(time, status) ~ x + z", {"family": "weibull"}, -107.089949, 0.341997, 0.134039),
    ("Surv(time, status, type='left') ~ x + z", {"family": "weibull", "weights": "w"}, -186.996421, 0.253691, 0.078574),
    ("Surv(days, seen) ~ x + z", {"family": "lognormal"}, -111.110449, 0.499169, 0.131931),
    ("Surv(spent, spent > 0, type='left') ~ x + z", {"family": "gaussian"}, -133.306106, 0.438082, 0.140148),
    ("case ~ x + z + strata(id)", {"family": "binomial"}, -29.974297, 0.667364, 0.264990),
]


@pytest.mark.parametrize(("formula", "options", "log_likelihood", "estimate", "std_error"), IN_R)
def test_the_fit_is_rs(formula, options, log_likelihood, estimate, std_error):
    fit = fitted(formula, DATA, **options)
    place = next(j for j, name in enumerate(fit.names) if name in ("x", "bus:x"))
    assert_allclose(fit.summary.log_likelihood, log_likelihood, atol=2e-5)
    assert_allclose([fit.estimates[place, 0], np.linalg.norm(fit.root[place])], [estimate, std_error], atol=5e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_draws_scores_have_mean_zero_and_the_expected_information(name):
    fit = fitted(MODELS[name][0], responses(30, 6), **MODELS[name][1])
    draws, n = 400, fit.row_count
    stacked = fit.surface.copies(Sets.of_lists([np.arange(n)] * draws))
    with np.errstate(all="ignore"):
        rows = stacked.redrawn(fit.point, np.random.default_rng(0)).at(fit.point).rows
    scores = rows.reshape(draws, n, -1).sum(axis=1) @ fit.axes
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(draws)
    lines = fit.surface.expected(fit.point).lines @ fit.axes  # a conditional model's information is free of y
    assert_allclose(scores.var(axis=0), (lines**2).sum(axis=(0, 1)) if lines.size else 1, rtol=0.25)
    assert_allclose(sum(each.leverage.sum() for each in fit.contributions(Sets.of_codes(np.arange(n) // 6))), fit.rank)


@pytest.mark.parametrize(
    ("name", "groups", "size", "units"),
    [
        ("weibull", 100, 6, 600),
        ("zero-inflated", 20, 10, 20),
        ("conditional", 40, 4, 160),
        ("mixed ordinal", 120, 4, 120),
        ("mixed hurdle", 8, 4, 32),
    ],
)
def test_shared_refits_are_real_refits(name, groups, size, units):
    formula, options = {**MODELS, **MIXED}[name]
    fit = fitted(formula.replace(" + z + arm", ""), responses(groups, size, sd=0.8 * (name in MIXED)), **options)
    sets, targets = Sets.of_codes(np.arange(fit.row_count) * units // fit.row_count), np.eye(fit.rank)
    shared = fit.refit(sets, Workers(), targets)
    lengths = np.linalg.norm(shared.change[:, :, 0], axis=1)
    chosen = np.argsort(lengths)[[units // 2, -3]]
    assert not set(chosen) & set(shared.estimates)  # which only a fresh fit records
    real = refit_afresh(fit, sets.take(chosen), Workers(), targets)
    assert (np.linalg.norm(shared.change[chosen] - real.change, axis=(1, 2)) < 2e-5 * lengths[chosen]).all()
    assert_allclose(shared.variances[chosen], real.variances, rtol=5e-5)


@pytest.mark.parametrize(("name", "by"), [("ordinal", "id"), ("conditional", None), ("mixed beta", "item")])
def test_first_order_changes_are_near_the_real_ones(name, by):
    formula, options = {**MODELS, **MIXED}[name]
    data = responses(24, 10, sd=0.8 * (name in MIXED))
    fit = fitted(formula, data, **options)
    sets = Sets.of_codes(data[by].to_numpy() - 1) if by else Sets.of_rows(20)
    first = np.empty((len(sets), fit.rank, 1))
    for each in fit.contributions(sets):
        first[each.index] = each.change
    real = fit.refit(sets, Workers()).change
    assert np.linalg.norm(first - real) < 0.25 * np.linalg.norm(real)


def test_a_likelihood_ratio_is_that_of_two_fits():
    options = {"family": "ordinal"}
    whole, less = (fitted(f"rating ~ {terms} + (1|id)", DATA, **options) for terms in ("x + z", "x"))
    found = table("fit", "rating ~ x + z + (1|id)", DATA, params="z", test="lr", **options)
    assert_allclose(found.statistic**2, 2 * (whole.summary.log_likelihood - less.summary.log_likelihood), rtol=1e-6)


def test_a_marginal_effect_has_both_parts():
    options = {"family": "poisson", "zero": "~ arm"}
    b = table("fit", "count ~ x", DATA, **options).estimate.to_numpy()
    means = [np.mean(np.exp(b[0] + b[1] * DATA.x) / (1 + np.exp(b[2] + b[3] * arm))) for arm in (0, 1)]
    assert_allclose(table("fit", "count ~ x", DATA, marginal="arm", **options).estimate, means[1] - means[0])


def test_a_multinomial_comparison_is_made_in_each_category():
    found = table("fit", "mode ~ factor(arm)", DATA, family="multinomial", compare="arm")
    named = table("fit", "mode ~ factor(arm)", DATA, family="multinomial", params="factor(arm)")
    assert found.term.tolist() == ["bus:1 - 0", "car:1 - 0"]
    assert_allclose(found[["estimate", "std_error"]], named[["estimate", "std_error"]])


def test_units_and_origins_change_no_distance():
    formula, options = MODELS["tobit"]
    other = DATA.assign(spent=DATA.spent * 1e7, x=DATA.x * 1e-5 + 3).iloc[::-1]
    found = [table("cd", formula, data, by="id", exact=True, **options).set_index("set").cd for data in (DATA, other)]
    assert_allclose(found[0], found[1][found[0].index], rtol=1e-5)


@pytest.mark.parametrize(("name", "size"), [("ordinal", 1), ("multinomial", 6), ("hurdle", 6)])
def test_the_moments_of_a_distance_are_those_of_its_draws(name, size):
    data = responses(10, 6).assign(w=np.arange(60) % 2 + 1)
    fit, sets = fitted(MODELS[name][0], data, weights="w", **MODELS[name][1]), Sets.of_codes(np.arange(60) // size)
    target = np.eye(fit.rank)[:, -3:]
    drawn = (fit.projected_simulator(sets, target)(np.random.default_rng(0), 5_000) ** 2).sum(axis=(1, 2))
    mean, variance = fit.distance_moments(sets, target)
    assert_allclose(mean, drawn.mean(axis=1), rtol=0.08)
    assert_allclose(np.sqrt(variance), drawn.std(axis=1), rtol=0.15)


@pytest.mark.parametrize("options", [{"family": "poisson", "zero": "~ 1"}, {"family": NB}])
def test_equal_rows_get_equal_results(options):
    data = responses(10, 6)
    found = table("cscd", "count ~ arm", data, draws=199, **options)[["cscd1", "null_mad", "p_value", "p_adjusted"]]
    assert_allclose(found, found.groupby([data["count"], data["arm"]]).transform("first"), rtol=1e-9)
