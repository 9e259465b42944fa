"""Cox models against the likelihood written out term by term, and against really deleting rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from cookscale import CookscaleError
from cookscale.models.core.fit import standardized
from cookscale.models.core.kinds import Failure
from cookscale.models.cox import deletion
from cookscale.models.cox.expansion import without_each_row
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.risk_sets import RiskSets
from cookscale.models.cox.spans import Spans
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.deletion.simulation import fitting_simulator, simulator
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import findings, fitted, rows_of, table
from tests.support.survival import follow_up, term_by_term

PLAIN = "Surv(time, status) ~ x + z"
HARD = "Surv(entry, month, status) ~ x + z + strata(site)"


def written_out(data, beta):
    columns = (data[name].to_numpy() for name in ("entry", "month"))
    event, x = data["status"].to_numpy() == 1, data[["x", "z"]].to_numpy()
    return term_by_term(x, beta, *columns, event, data["site"].to_numpy(), data["w"].to_numpy())


def with_far_value(data, value):
    """At the first event, where a high risk is no surprise."""
    first = data["time"].where(data["status"] == 1).idxmin()
    return data.assign(x=data["x"].mask(data.index == first, value), month=data["month"].mask(data.index == first, 0.5))


@pytest.mark.parametrize("by", [None, "id", "site"])
@pytest.mark.parametrize("far", [None, 300, 99999])
def test_first_order_distances(by, far, no_refits):
    data = follow_up(1) if far is None else with_far_value(follow_up(1), far)
    fit = fitted(HARD, data, weights="w")
    value, scores, information = written_out(data, fit.estimates[:, 0])
    total = information.sum(axis=0)
    assert scores.sum(axis=0) @ np.linalg.solve(total, scores.sum(axis=0)) < 1e-12
    assert_allclose(fit.summary.log_likelihood, value)
    changes = [np.linalg.solve(total - information[r].sum(axis=0), scores[r].sum(axis=0)) for r in rows_of(data, by)]
    found = table("cd", HARD, data, weights="w", by=by)
    assert_allclose(found["cd"], [change @ total @ change for change in changes], rtol=1e-4, atol=1e-7)
    assert_allclose(found["perturbation"].sum(), 1, rtol=1e-5)


@pytest.mark.parametrize("far", [-999, -9999999])
def test_a_row_that_dwarfs_the_others_is_judged_by_their_own_newton_step(far):
    data = with_far_value(follow_up(1, 200), far)
    fit, row = fitted(HARD, data, weights="w"), data["x"].idxmin()
    _, scores, information = written_out(data.drop(row), fit.estimates[:, 0])
    step = np.linalg.solve(information.sum(axis=0), scores.sum(axis=0))
    found = table("cscd", HARD, data, weights="w", draws=99)
    assert_allclose(found["cd"][row], (standardized(fit, step[:, None]) ** 2).sum(), rtol=1e-3)
    assert found["p_value"][row] == 0.01
    assert table("outliers", HARD, data, weights="w")["flagged"][row]


@pytest.mark.parametrize("far", [None, 99999, -99999])
@pytest.mark.parametrize("formula", [PLAIN, HARD])
def test_refits_are_those_of_the_other_rows(formula, far):
    data = follow_up(2, 40) if far is None else with_far_value(follow_up(2, 40), far)
    found = table("fit", formula, data, weights="w", vcov="classical", rows=True)
    for row in [*range(0, len(data), 8), data["x"].abs().idxmax()]:
        rest, lines = fitted(formula, data.drop(row), weights="w"), found.iloc[2 * row : 2 * row + 2]
        assert_allclose(lines["estimate_without"], rest.estimates[:, 0], rtol=1e-6)
        assert_allclose(lines["std_error_without"], np.linalg.norm(rest.root, axis=1), rtol=1e-5)


@pytest.mark.parametrize("formula", [PLAIN, HARD, "Surv(ceiling(time / 8), status) ~ x + arm"])
def test_the_expansion_is_within_its_accuracy(formula):
    data = follow_up(3, 3000)
    fit, rows = fitted(formula, data, weights="w"), np.argsort(-data["time"].to_numpy())[np.r_[:60, 60:3000:60]]
    ((_, moves, information, accurate),) = without_each_row(fit.likelihood, rows)
    true_moves, true_information, settled = deletion._newton(
        fit.likelihood, Sets.of_rows(3000).take(rows), np.nan_to_num(moves)
    )
    assert settled.all()
    assert accurate[60:].mean() > 0.8
    assert (np.linalg.norm(moves - true_moves, axis=1) <= 1e-5 * np.linalg.norm(moves, axis=1) + 1e-12)[accurate].all()
    assert_allclose(information[accurate], true_information[accurate], atol=2e-5)


def test_every_row_of_large_data():
    fit, sets = fitted(PLAIN, follow_up(4, 1100)), Sets.of_rows(1100)
    fast = fit.refit(sets, Workers(), np.eye(2))
    some = np.argsort(-np.abs(fast.change[:, 0, 0]))[np.r_[:4, 4:1100:100]]
    slow = refit_afresh(fit, sets.take(some), Workers(), np.eye(2))
    assert_allclose(fast.change[some], slow.change, atol=1e-6)
    assert_allclose(fast.variances[some], slow.variances, rtol=2e-5)


def test_sums_over_spans_keep_the_small_values():
    rng = np.random.default_rng(0)
    first, end = np.sort(rng.integers(38, size=(2, 200)), axis=0)
    first, end = np.append(first, 0), np.append(end, 37)
    inside = (first[:, None] <= np.arange(37)) & (np.arange(37) < end[:, None])
    of_rows, of_terms = np.exp(60 * rng.normal(size=(2, 201))), np.exp(60 * rng.normal(size=(2, 37)))
    spans = Spans(first, end, 37)
    assert_allclose(spans.over_rows(of_rows), of_rows @ inside, rtol=1e-12)
    assert_allclose(spans.over_terms(of_terms, slice(None)), of_terms @ inside.T, rtol=1e-12)


def test_units_rounding_and_splitting_change_nothing():
    data = follow_up(5)
    expected = table("fit", "Surv(month, status) ~ x + z", data)[["estimate", "std_error"]]
    long = data[data["month"] > 3]
    split = data.assign(entry=0, status=data["status"].mask(data["month"] > 3, 0), month=data["month"].clip(upper=3))
    for formula, rows in {
        "Surv(month * 1e-9, status) ~ x + I(z + 1e6)": data,
        "Surv(ifelse(month == max(month), 1e12, month), status) ~ x + z": data,
        "Surv(month / 10 + x - x, status) ~ x + z": data,
        "Surv(entry, month, status) ~ x + z": split.merge(long.assign(entry=3), how="outer"),
    }.items():
        assert_allclose(table("fit", formula, rows)[["estimate", "std_error"]], expected, rtol=1e-7)


def test_a_frequency_counts_tied_rows():
    data = follow_up(6, 40).assign(copies=lambda d: 1 + d.index % 3)
    repeated = data.loc[data.index.repeat(data["copies"])]
    expected = table("cd", PLAIN, repeated, exact=True)["cd"].to_numpy()[~repeated.index.duplicated()]
    assert_allclose(table("cd", PLAIN, data, frequency="copies", exact=True)["cd"], expected, rtol=1e-6)


@pytest.mark.parametrize("exact", [False, True])
def test_a_set_that_takes_a_coefficient_with_it(exact):
    data = follow_up(7)
    formula = "Surv(time, status) ~ x + I(site == 'c0')"
    found = table("cd", formula, data, by="site", exact=exact).set_index("set")
    assert found["cd"].isna().tolist() == (found.index == "c0").tolist()
    assert "cannot be estimated" in found["note"]["c0"]
    full, rest = fitted(formula, data), fitted("Surv(time, status) ~ x", data[data["site"] != "c0"])
    true = (full.estimates[0, 0] - rest.estimates[0, 0]) / np.linalg.norm(full.root[0])
    found = table("cd", formula, data, by="site", exact=exact, params="x").set_index("set")
    assert_allclose(found["cd"]["c0"] ** 0.5, abs(true), rtol=1e-6 if exact else 0.25)


def test_a_deletion_that_sends_a_coefficient_to_infinity():
    data = follow_up(8)
    lone = int(data["time"].where(data["status"] == 1).sort_values().index[20])
    data["rare"] = (data.index == lone) | ((data["status"] == 0) & (data.index < 40))
    found = table("cd", "Surv(time, status) ~ x + rare", data, exact=True)
    assert found["note"][lone] == Failure.RUNS_TO_INFINITY
    assert found["flagged"][lone]
    assert found["cd"].isna().tolist() == (data.index == lone).tolist()


def test_draws_follow_the_fitted_hazard_and_the_censoring():
    data = follow_up(9, 1500)
    fit, rng = fitted(HARD, data), np.random.default_rng(0)
    drawn = [fit.resampled(Sets.of_rows(1), rng)[0] for _ in range(20)]
    moves = np.array([standardized(fit, other.estimates - fit.estimates)[:, 0] for other in drawn])
    assert np.abs(moves.mean(axis=0)).max() < 0.9
    assert_allclose(moves.std(), 1, atol=0.35)
    assert_allclose(np.mean([other.summary.events for other in drawn]), data["status"].sum(), rtol=0.02)
    assert all((other.model.follow_up.stop > other.model.follow_up.start).all() for other in drawn)


def test_the_projected_bootstrap_agrees_with_fitting_each_draw():
    data = follow_up(10, 300)
    fit, sets, target = fitted(HARD, data), Sets.of_codes(data["id"].to_numpy() % 7), np.array([[0.6], [0.8]])
    for seed in range(3):
        quick, slow = (
            make(fit, sets, target)(np.random.default_rng(seed), 1) for make in (simulator, fitting_simulator)
        )
        assert np.linalg.norm(quick - slow) < 0.15 * np.linalg.norm(slow)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, 0 * status) ~ x", {}, "There are no events"),
        ("Surv(time, entry + 1, status) ~ x", {}, r"A stop must come after its start.* at data row 1 "),
        ("Surv(time, status) ~ x + I(status == 0)", {}, r"coefficient of I\(status == 0\)TRUE runs to infinity"),
        ("Surv(time, status) ~ I(-time)", {}, r"coefficient of I\(-time\) runs to infinity"),
        ("Surv(time - 1e-12, time, status) ~ x", {}, "differ only by rounding"),
        ("Surv(time, id) ~ x", {}, "the status must be 0 or 1, 1 or 2, or logical"),
        ("Surv(time, arm) ~ x", {}, "Name the event"),
        ("Surv(time, status, type = 'left') ~ x", {}, "only right censoring"),
        ("Surv(time, status) ~ strata(site)", {}, "needs a covariate"),
        ("Surv(time, status) ~ I(site == 'c0') + strata(site)", {}, "nothing to estimate"),
        ("Surv(time, status) ~ x + cluster(id)", {}, "--cluster"),
        ("Surv(time, status) ~ x + frailty(id)", {}, "frailty models are not fitted"),
        ("Surv(time, status) ~ x + (1|id)", {}, "cannot have random terms"),
        ("Surv(time, status) ~ x | site", {}, "use strata"),
        ("Surv(time, status) ~ x", {"family": "poisson"}, "takes --family weibull, lognormal or gaussian"),
        ("log(Surv(time, status)) ~ x", {}, "the whole left side"),
        ("Surv(time, status) ~ x + factor(strata(site))", {}, "inside a function"),
        ("Surv(time - 1, status) ~ x", {}, "has a negative time.*--na=-.*add a constant"),
        ("time ~ x + strata(site)", {}, "needs a Cox model"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(CookscaleError, match=message):
        table("fit", formula, follow_up(), **options)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(pmin(month, 1), month, status) ~ x", "the stop equals the start"),
        ("Surv(time, status) ~ x + z + I(1 - x - z)", "among the rows at risk together: I(1 - x - z)"),
        ("Surv(time, status) ~ x + site + strata(site)", "among the rows at risk together: sitec1"),
    ],
)
def test_warnings(formula, message):
    assert any(message in warning for warning in findings("fit", formula, follow_up()).warnings)


def test_the_variance_of_a_rows_score_does_not_rest_on_its_own_follow_up():
    data, rng = follow_up(11, 200), np.random.default_rng(0)
    fit = fitted(HARD, data, weights="w")
    (contribution,) = fit.score_contributions(Sets.of_rows(200))
    risk_sets = RiskSets(*fit._survival_law.draw(rng, 300))
    drawn = PartialLikelihood(risk_sets, fit.likelihood.design, fit.likelihood.predictor)
    mean_squares = (drawn.row_scores**2).sum(axis=0).reshape(300, 200).mean(axis=0) / data["w"]
    assert np.corrcoef(contribution.values.sum(axis=1), mean_squares)[0, 1] > 0.9
    assert_allclose(contribution.values.sum(), 2)


@pytest.mark.parametrize("seed", range(12))
def test_a_fit_is_refused_just_where_a_linear_program_finds_no_maximum(seed):
    data = follow_up(seed, 9)
    x, rows = data[["x", "z"]].to_numpy(), {name: column.to_numpy() for name, column in data.items()}
    at_risk = (rows["entry"] < rows["month"][:, None]) & (rows["month"] >= rows["month"][:, None])
    gaps = (x[:, None] - x)[at_risk & (rows["site"] == rows["site"][:, None]) & (rows["status"][:, None] == 1)]
    if -linprog(-gaps.sum(axis=0), A_ub=-gaps, b_ub=np.zeros(len(gaps)), bounds=(-1, 1)).fun > 1e-7:
        with pytest.raises(CookscaleError, match="to infinity"):
            fitted(HARD, data, weights="w")
    else:
        scores = written_out(data, fitted(HARD, data, weights="w").estimates[:, 0])[1]
        assert_allclose(scores.sum(axis=0), 0, atol=1e-8)
