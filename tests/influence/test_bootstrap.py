"""Simulated null laws, within their Monte Carlo error of the analytic law or of a literal bootstrap."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from cookscale.influence.null.drawn import bootstrap
from cookscale.numerics import spool, workers
from tests.support.dense import MODELS, Dense, Gaussian
from tests.support.marginal import GENERALIZED
from tests.support.running import coefficients, computed, deleting, parameters, rows_of, table
from tests.support.samples import matrix, visits

DATA = visits(subjects=12)
SUMMARY = ["null_mean", "null_sd", "null_median", "null_mad"]


def check_against(found, draws, tolerance):
    """`draws` is (sets, count). Each summary is compared on average over the sets, which tames the noise."""
    expected = {"null_mean": draws.mean(axis=1), "null_median": np.median(draws, axis=1)}
    for column, values in expected.items():
        assert np.mean(found[column] / values) == pytest.approx(1, abs=tolerance), column
        assert_allclose(found[column], values, rtol=4 * tolerance, err_msg=column)
    assert_allclose(found["p_value"], (draws >= found[["cd"]].to_numpy()).mean(axis=1), atol=2 * tolerance)


@pytest.mark.parametrize(
    ("command", "model", "options"),
    [
        ("cscd", Gaussian(weights="w"), {"set": [[0], [1, 2], list(range(9, 30))]}),
        ("cscd", Gaussian(), {"by": "id", "contrast": ["x", "t + armb"]}),
        ("cscd", Gaussian(fixed=("x", "site")), {"by": "site", "params": "x"}),
        ("cscd", MODELS["slope weights ml"], {}),
        ("cscd", MODELS["series across the factor"], {"by": "rater"}),
        ("scd", Gaussian(), {}),
        ("scd", MODELS["intercept"], {"set": ["s0", "s1", "s2", "s3"], "params": "x,t"}),
    ],
)
def test_gaussian_models_agree_with_the_analytic_law(command, model, options):
    draws = 30_000 if command == "cscd" else 4_000
    analytic = table(command, model.formula, DATA, **model.options, **options)
    drawn = table(command, model.formula, DATA, null="bootstrap", draws=draws, **model.options, **options)
    assert_allclose(drawn[SUMMARY], analytic[SUMMARY], rtol=0.06)
    assert_allclose(drawn["p_value"], analytic["p_value"], atol=0.012)
    # Near zero the density is unbounded, which magnifies the noise of the simulated moments.
    away = analytic["prob_b"] > 0.3
    assert_allclose(drawn["prob_b"][away], analytic["prob_b"][away], atol=0.012)


def test_the_refitting_bootstrap_of_a_nearly_linear_model_has_the_analytic_law():
    fit_options = {"family": "gaussian", "link": "log", "by": "id"}
    data = DATA.assign(y=DATA["y"] + 1e4)  # so far from zero, the log link is linear
    analytic = table("cscd", "y ~ x", data, by="id")
    drawn = table("cscd", "y ~ x", data, exact=True, draws=400, **fit_options)
    assert_allclose(drawn["cd"], analytic["cd"], rtol=0.01)
    assert np.mean(drawn["null_mean"] / analytic["null_mean"]) == pytest.approx(1, abs=0.06)
    assert_allclose(drawn["p_value"], analytic["p_value"], atol=0.1)


def test_the_refitting_bootstrap_of_a_mixed_model_is_near_the_held_law():
    data, options = visits(subjects=40), {"set": ["s1", "s2", "s3", "s4"], "params": "x,t"}
    analytic = table("cscd", "y ~ x + t + (1|id)", data, **options)
    drawn = table("cscd", "y ~ x + t + (1|id)", data, exact=True, draws=60, **options)
    assert np.mean(drawn["null_mean"] / analytic["null_mean"]) == pytest.approx(1, abs=0.3)


def least_squares_draws(x, noise, sets, known_scale=False):
    """Each set's cd (sets, draws) in least-squares fits to `noise` (draws, n, responses)."""
    beta = np.linalg.pinv(x) @ noise
    residuals = noise - x @ beta
    scale = np.eye(1) if known_scale else residuals.mT @ residuals / (len(x) - x.shape[1])
    moves = [x @ (beta - np.linalg.pinv(np.delete(x, rows, 0)) @ np.delete(noise, rows, 1)) for rows in sets]
    return np.array([np.trace(np.linalg.solve(scale, move.mT @ move), axis1=1, axis2=2) for move in moves])


def test_several_responses():
    x, sets = matrix(DATA, ["x", "t"]), rows_of(DATA, "id")
    found = table("cscd", "cbind(y, y2, y3) ~ x + t", DATA, by="id", draws=10_000)
    assert_allclose(found["cd"], least_squares_draws(x, DATA[["y", "y2", "y3"]].to_numpy()[None], sets)[:, 0])
    draws = least_squares_draws(x, np.random.default_rng(0).normal(size=(5000, len(x), 3)), sets)
    check_against(found, draws, 0.02)
    largest = stats.zscore(draws, axis=1).max(axis=0)
    assert_allclose(found["p_adjusted"], (largest >= found[["cscd1"]].to_numpy()).mean(axis=1), atol=0.035)


@pytest.mark.parametrize("family", ["gamma", "inverse-gaussian", "quasipoisson", "quasibinomial", "negative-binomial"])
def test_families_draw_from_their_own_laws(family):
    response = {"gamma": "amount", "inverse-gaussian": "amount", "quasibinomial": "cbind(hits, misses)"}
    link = "logit" if family == "quasibinomial" else "log"
    result = computed(
        "cscd", f"{response.get(family, 'count')} ~ x", DATA, family=family, link=link, by="id", draws=10_000
    )
    x, values, m = matrix(DATA, ["x"]), parameters(result), (DATA["hits"] + DATA["misses"]).to_numpy()
    phi, theta, mu = values.get("dispersion", 1), values.get("theta"), np.exp(x @ coefficients(result))
    slope = mu
    if family == "gamma":
        law = stats.gamma(1 / phi, scale=mu * phi)
    elif family == "inverse-gaussian":
        law = stats.invgauss(mu * phi, scale=1 / phi)
    elif family == "quasipoisson":
        law = stats.nbinom(mu / (phi - 1), 1 / phi)
    elif family == "negative-binomial":
        law = stats.nbinom(theta, theta / (theta + mu))
    else:
        mu, size = mu / (1 + mu), (m - 1) / (phi - 1) - 1
        law, slope = stats.betabinom(m, mu * size, (1 - mu) * size), m * mu * (1 - mu)
    noise = (law.rvs((8000, len(x)), random_state=0) - law.mean()) / law.std()
    draws = least_squares_draws(x * (slope / law.std())[:, None], noise[:, :, None], rows_of(DATA, "id"), bool(theta))
    check_against(result.table, draws, 0.025)


@pytest.mark.parametrize("options", [{}, {"params": "x"}, {"combinations": 2}, {"set": [[0, 1, 2, 3], [5]]}])
def test_binomial_moments_are_those_of_every_possible_outcome(options):
    data = pd.DataFrame({"x": [-2, -1, -0.5, 0, 0.2, 1, 1.5, 3], "y": [0, 1, 0, 1, 0, 2, 0, 1]})
    data["m"] = [1, 3, 1, 2, 1, 2, 1, 1]
    result = computed("cscd", "cbind(y, m - y) ~ x", data, family="binomial", draws=19, **options)
    x, m = matrix(data, ["x"]), data["m"].to_numpy()
    mu = expit(x @ coefficients(result))
    outcomes = np.array(list(product(*(range(k + 1) for k in m))))
    chances, weight = stats.binom.pmf(outcomes, m, mu).prod(axis=1), m * mu * (1 - mu)
    dense, working = Dense(x, mu, np.diag(1 / weight)), ((outcomes - m * mu) / weight).T
    metric = np.diag([0, 1 / dense.covariance[1, 1]]) if "params" in options else dense.information
    for _, line in result.table.iterrows():
        rows = [int(label) for label in str(line["set"]).split("+")]
        change = dense.estimator @ working - dense.without(rows).estimator @ np.delete(working, rows, axis=0)
        cd = (change * (metric @ change)).sum(axis=0)
        assert line["null_mean"] == pytest.approx(chances @ cd)
        assert line["null_sd"] == pytest.approx(np.sqrt(chances @ cd**2 - (chances @ cd) ** 2))


@pytest.mark.parametrize(("columns", "by"), [(["x"], None), (["x", "t", "z", "site"], None), (["x", "t"], "id")])
def test_poisson_moments_are_those_of_a_quadratic_form(columns, by):
    result = computed("cscd", "count ~ " + "+".join(columns), DATA, family="poisson", draws=19, **deleting(by))
    x = matrix(DATA, columns)
    mu = np.exp(x @ coefficients(result))
    x = x * np.sqrt(mu)[:, None]
    for i, rows in enumerate(rows_of(DATA, by)):
        move = x @ (np.linalg.pinv(x) - np.linalg.pinv(x * ~np.isin(DATA.index, rows)[:, None]))
        form = move.T @ move
        expected = np.trace(form), np.sqrt(2 * (form**2).sum() + np.diag(form) ** 2 @ (1 / mu))
        assert_allclose(result.table.loc[i, ["null_mean", "null_sd"]].astype(float), expected, rtol=1e-6)


def level_derivatives(x, counts, beta, sd):
    """The score and information (draws, p[, p]) of one level's Poisson likelihood by Laplace's method."""

    def value(at):
        eta, total, u = x @ at, counts.sum(axis=1), np.log((counts.sum(axis=1) + 0.5) / np.exp(x @ at).sum())
        for _ in range(8):
            mass = np.exp(eta).sum() * np.exp(u)
            u = u + (total - mass - u / sd**2) / (mass + sd**-2)
        return counts @ eta + total * u - mass - u**2 / (2 * sd**2) - np.log1p(mass * sd**2) / 2

    moves = 1e-3 * np.eye(len(beta))

    def score(at):
        return np.array([value(at + move) - value(at - move) for move in moves]) / 2e-3

    return score(beta).T, np.array([score(beta - move) - score(beta + move) for move in moves]).T / 2e-3


def test_a_generalized_mixed_model_against_a_literal_bootstrap():
    result, rng = computed("cscd", "count ~ x + (1|id)", DATA, family="poisson", draws=20_000), np.random.default_rng(0)
    x, beta, sd = matrix(DATA, ["x"]), coefficients(result), parameters(result)["sd:id:(Intercept)"]
    levels = [
        level_derivatives(x[rows], rng.poisson(np.exp(x[rows] @ beta + rng.normal(0, sd, (20_000, 1)))), beta, sd)
        for rows in rows_of(DATA, "id")
    ]
    score, information = sum(f for f, _ in levels)[:, :, None], sum(s for _, s in levels)
    # The difference of two Newton steps, with the level and without it.
    changes = [
        np.linalg.solve(information, score) - np.linalg.solve(information - s, score - f[:, :, None]) for f, s in levels
    ]
    check_against(result.table, np.array([(d.mT @ information @ d).ravel() for d in changes]), 0.025)


def test_a_crossed_generalized_model_against_a_literal_bootstrap():
    model, rng, sets = GENERALIZED["binomial crossed"], np.random.default_rng(0), rows_of(DATA, "rater")
    result = computed("cscd", model.formula, DATA, by="rater", draws=1500, **model.options)
    beta, marginal, draws = coefficients(result), model.at(DATA, parameters(result)), []
    for _ in range(600):
        eta = marginal.x @ beta + marginal.z @ rng.normal(size=marginal.z.shape[1])
        marginal.y = rng.binomial(marginal.trials.astype(int), expit(eta))
        working = Dense(*marginal.working(beta))
        changes = [working.beta - working.without(rows).beta for rows in sets]
        draws.append([change @ working.information @ change for change in changes])
    check_against(result.table, np.transpose(draws), 0.06)


def test_binary_rows_have_no_robust_score():
    found = table("cscd", "event ~ x", DATA, family="binomial", draws=99)
    assert found["cscd2"].isna().all() and found["note"].str.contains("cscd2").all()
    assert found["cscd1"].notna().all()


@pytest.mark.parametrize(("command", "room"), [("cscd", 1e9), ("cscd", 1e4), ("cscd", 0), ("scd", 1e9)])
def test_draws_that_do_not_fit_in_memory_wait_on_disk_or_are_drawn_again(command, room, monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES", room)
    options = {"family": "gamma", "draws": 600, "by": "t" if command == "cscd" else None}
    kept = table(command, "amount ~ x", DATA, **options)
    monkeypatch.setattr(bootstrap, "_KEPT_FLOATS", 300 * len(kept) * (1 if command == "cscd" else 2))
    again = table(command, "amount ~ x", DATA, **options)
    assert not again["null_median"].equals(kept["null_median"])
    assert_allclose(again[["p_value", "p_adjusted"]], kept[["p_value", "p_adjusted"]], atol=0.03 * (command == "scd"))


@pytest.mark.parametrize(
    ("command", "formula", "options"),
    [
        ("cscd", "count ~ x", {"family": "quasipoisson", "draws": 1100}),
        ("scd", "event ~ x + (1|id)", {"family": "binomial", "draws": 100}),
        ("cscd", "count ~ x", {"family": "poisson", "exact": True, "draws": 19}),
        ("cd", "y ~ x + (t|id)", {"exact": True, "full": True}),
    ],
)
def test_the_same_bytes_for_any_number_of_jobs(command, formula, options, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL_SECONDS", 0)
    alone, shared = (table(command, formula, DATA, jobs=jobs, **options).to_csv() for jobs in (1, 2))
    assert alone == shared


def test_the_seed_chooses_the_draws():
    first, second = (table("cscd", "amount ~ x", DATA, family="gamma", draws=99, seed=seed) for seed in (1, 2))
    assert first["cd"].equals(second["cd"]) and not first["null_mean"].equals(second["null_mean"])
