"""Each quick way to the robust errors without a set gives what a fresh fit of the other rows does."""

import numpy as np
import pytest

from cookscale.inference.covariance import Covariance
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.without import Plan
from cookscale.models.deletion.held import held_refits
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import rows_of, strictly, studied
from tests.support.samples import visits

DATA = visits(3, subjects=14, times=4, sites=5, raters=4, missed=0.3)
PANEL = visits(5, subjects=20, times=4, sites=5, raters=4, missed=0.35)
LARGER = visits(1, subjects=40, sites=10)
WAYS = ("FromMoments", "FromFourthMoments", "RowByRow", "Jackknifed")
ERRORS = [
    {"vcov": "hc1"},
    {"vcov": "hc3"},
    {"cluster": "id", "vcov": "cr1"},
    {"cluster": "site", "vcov": "cr3"},
    {"cluster": "rater", "vcov": "cr1"},
    {"cluster": "id,t", "vcov": "cr1"},
]


def mixture_of_sets(data, seed=0):
    """Rows, whole clusters, and sets that cut across them."""
    rng = np.random.default_rng(seed)
    scattered = [np.sort(rng.choice(len(data), size, replace=False)) for size in (1, 1, 1, 2, 6)]
    return Sets.of_lists(scattered + rows_of(data, "id")[:3] + rows_of(data, "site")[:1] + rows_of(data, "t")[1:3])


def by_each_way(covariance, combinations, refits, monkeypatch):
    """The errors by each way that can do the job, and how many sets it left to fresh fits."""
    possible, afresh, found = Plan._possible, Sandwich._afresh, {}
    monkeypatch.setattr(Sandwich, "_seconds_afresh", lambda self, sets: np.inf)
    for way in WAYS:
        fits = []

        def only(self, clusters, way=way):
            routes = possible(self, clusters)
            return routes[:1] + [route for route in routes if route.meat.func.__name__ == way]

        monkeypatch.setattr(Plan, "_possible", only)
        monkeypatch.setattr(Sandwich, "_afresh", lambda *given, fits=fits: fits.append(1) or afresh(*given))
        if covariance._plans(combinations, refits.sets, refits.held):
            with strictly():
                found[way] = covariance.errors_without(combinations, refits), len(fits)
    return found


def assert_equal_to_fresh_fits(formula, data, options, monkeypatch, sets=None, most_fits=0):
    study = studied("fit", formula, data, **options)
    covariance, target = study.covariance, study.target
    used = data.iloc[study.design.rows].reset_index(drop=True)
    refits = study.fit.refit(sets or mixture_of_sets(used), Workers(), target.directions)
    fresh = Covariance.errors_without(covariance, target.combinations, refits)
    found = by_each_way(covariance, target.combinations, refits, monkeypatch)
    assert found and np.isfinite(fresh.std_error).mean() > 0.5
    for way, (errors, fits) in found.items():
        np.testing.assert_allclose(errors.std_error, fresh.std_error, rtol=1e-7, err_msg=way)
        known = np.isfinite(fresh.std_error[:, :, 0])
        np.testing.assert_array_equal(errors.df[known], fresh.df[known], err_msg=way)
        assert fits <= most_fits, way


@pytest.mark.parametrize("errors", [*ERRORS, {"vcov": "hc2"}, {"cluster": "id", "vcov": "cr0"}], ids=str)
def test_weighted_least_squares(errors, monkeypatch):
    assert_equal_to_fresh_fits("y ~ x + z + arm", DATA, errors | {"weights": "w"}, monkeypatch)


@pytest.mark.parametrize("errors", ERRORS[1::2], ids=str)
def test_several_responses(errors, monkeypatch):
    assert_equal_to_fresh_fits("cbind(y, y2) ~ x + z", DATA, errors, monkeypatch)


@pytest.mark.parametrize("errors", ERRORS[:5], ids=str)
def test_sets_that_take_a_dummy_with_them(errors, monkeypatch):
    assert_equal_to_fresh_fits("y ~ x + site + factor(t)", DATA, errors | {"params": "x,factor(t)"}, monkeypatch)


@pytest.mark.parametrize("errors", ERRORS, ids=str)
@pytest.mark.parametrize("column", ["x", "y"])
def test_a_gross_value(errors, column, monkeypatch):
    data = DATA.copy()
    data.loc[0, column] = 1e7 if column == "y" else 3e3
    assert_equal_to_fresh_fits("y ~ x + z", data, errors, monkeypatch, Sets.of_rows(5), most_fits=5)


@pytest.mark.parametrize("errors", ERRORS, ids=str)
@pytest.mark.parametrize("effects", ["id", "site + t + rater", "id + t"])
def test_absorbed_effects(effects, errors, monkeypatch):
    """In these data many deletions leave new singletons."""
    assert_equal_to_fresh_fits(f"y ~ x + z | {effects}", PANEL, errors | {"weights": "w"}, monkeypatch)


@pytest.mark.parametrize("errors", [ERRORS[0], *ERRORS[2:]], ids=str)
@pytest.mark.parametrize("effects", ["", "| id + t"])
def test_instruments(effects, errors, monkeypatch):
    assert_equal_to_fresh_fits(f"y ~ z {effects} | x ~ y2 + hits", PANEL, errors | {"weights": "w"}, monkeypatch)


def fresh_ratios(formula, options, refits_of):
    """The errors without each of some sets, over those from fresh fits; and how far the latter move."""
    study = studied("fit", formula, LARGER, params="x", **options)
    covariance, target, sets = study.covariance, study.target, mixture_of_sets(LARGER).take(np.array([0, 4, 5, 9]))
    refits = refits_of(study.fit, sets, target.directions)
    with strictly():
        found = covariance.errors_without(target.combinations, refits)
    fresh = Covariance.errors_without(covariance, target.combinations, refits)
    np.testing.assert_array_equal(found.df, fresh.df)
    return found.std_error / fresh.std_error, fresh.std_error / covariance.errors(target.combinations).std_error


@pytest.mark.parametrize("errors", [*ERRORS[:3], ERRORS[5]], ids=str)
@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("cbind(hits, misses) ~ x + factor(t)", {"family": "binomial", "link": "probit"}),
        ("amount ~ x + z", {"family": "gamma", "weights": "w"}),
    ],
    ids=["probit", "gamma"],
)
def test_generalized_linear_models(formula, model, errors):
    ratios, _ = fresh_ratios(formula, model | errors, lambda fit, sets, targets: fit.refit(sets, Workers(), targets))
    np.testing.assert_allclose(ratios, 1, rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + z + (1|id)", {"cluster": "site", "vcov": "cr1"}),
        ("y ~ x + z", {"cluster": "id", "correlation": "cs(1|id)"}),
        ("hits ~ x + z", {"family": "poisson", "vcov": "hc3"}),
    ],
    ids=str,
)
def test_held_refits_give_most_of_the_change_in_an_error(formula, options):
    ratios, moves = fresh_ratios(formula, options, held_refits)
    assert np.linalg.norm(np.log(ratios)) < np.linalg.norm(np.log(moves)) / 3
