"""The ways of sharing work among the sets or draws of a generalized model give what the plain ways give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.deletion.simulation import simulator
from cookscale.models.glm import fit as generalized
from cookscale.models.mixed.generalized import draws, marginal, scalar_levels
from cookscale.models.mixed.generalized.reestimation import GeneralizedReestimation
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import fitted, rows_of


def answers(subjects, items):
    rng = np.random.default_rng(0)
    subject, item = np.divmod(np.arange(subjects * items), items)
    x = rng.normal(size=len(item))
    eta = 0.4 * x + rng.normal(size=subjects)[subject] * (1 + 0.3 * x) + 0.6 * rng.normal(size=items)[item]
    frame = pd.DataFrame({"id": subject, "item": item, "x": x, "count": rng.poisson(np.exp(eta / 2))})
    return frame.assign(event=rng.binomial(1, expit(eta)))[rng.random(len(x)) > 0.05].reset_index(drop=True)


def fresh(fit, sets, targets=None):
    return refit_afresh(fit, sets, Workers(), targets, warm=False)


def test_a_negative_binomial_refit_leaves_a_lower_maximum_at_the_poisson_limit():
    data = pd.read_csv(Path(__file__).parents[1] / "support/data/two_maxima.csv")
    fit = fitted("count ~ x + z + arm + firm + year", data, family="negative-binomial")
    sets, slopes = Sets.of_lists(rows_of(data, "firm")[1:2]), fit.root[1:3]
    assert_allclose(slopes @ fit.refit(sets, Workers()).change, slopes @ fresh(fit, sets).change, rtol=1e-5)


@pytest.mark.parametrize(("response", "family"), [("event", "binomial"), ("count", "poisson")])
def test_the_stencil_gives_the_errors_and_deviations_of_fresh_fits(monkeypatch, response, family):
    data, real, original = answers(250, 6), [], GeneralizedReestimation._refit_rows
    monkeypatch.setattr(GeneralizedReestimation, "_refit_rows", lambda *a, **k: real.append(a) or original(*a, **k))
    fit, sets = fitted(f"{response} ~ x + (1|id)", data, family=family), Sets.of_lists(rows_of(data, "id"))
    found = fit.refit(sets, Workers(), np.eye(2))
    assert fit.refits_are_quick(sets) and len(real) <= 10
    chosen = np.argsort(np.linalg.norm(found.change, axis=(1, 2)))[[0, 125, -20, -1]]
    expected = fresh(fit, sets.take(chosen), np.eye(2))
    assert_allclose(found.change[chosen], expected.change, atol=1e-5)
    assert_allclose(found.variances[chosen], expected.variances, rtol=1e-5)
    assert_allclose(found.log_volume[chosen], expected.log_volume, atol=1e-5)
    for name, deviations in expected.deviations.items():
        assert_allclose(found.deviations[name][chosen], deviations, rtol=1e-5)


@pytest.mark.parametrize(
    ("response", "options", "by"),
    [("count", {"family": "poisson"}, None), ("event", {"family": "binomial", "link": "probit"}, "id")],
)
def test_the_chord_method_gives_newtons_changes(monkeypatch, response, options, by):
    data, by_newton, original = answers(100, 4), [], generalized.GeneralizedFit._newton
    # Without row 1 the other row with `rare` is separated.
    data = data.assign(rare=data.index.isin([1, 50]) * 1.0)
    data.loc[[1, 50], response] = 1, 0
    fit, sets = fitted(f"{response} ~ x + factor(item) + rare", data, **options), Sets.of_lists(rows_of(data, by))
    expected = fit.refit(sets, Workers())
    monkeypatch.setattr(generalized, "_DEAR_NEWTON", 0)
    monkeypatch.setattr(generalized.GeneralizedFit, "_newton", lambda *a: by_newton.append(len(a[2])) or original(*a))
    found = fit.refit(sets, Workers())
    assert 1 <= sum(by_newton) <= 5
    assert found.failure.any() and (found.failure == expected.failure).all()
    assert_allclose(found.change, expected.change, atol=1e-7)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("event ~ x + (1|id)", "binomial"),
        ("cbind(count, event + 1) ~ x + offset(x^2 / 4) + (1|id)", "binomial"),
        ("event ~ x + (0 + x|id)", "binomial"),
        ("count ~ x + (0 + x|id)", "poisson"),
        ("event ~ x + (1|id) + (1|item)", "binomial"),
        ("count ~ x + (x|id) + (1|item)", "poisson"),
    ],
)
def test_the_quick_draws_are_the_general_ones(monkeypatch, formula, family):
    data = answers(50, 8)
    fit, sets = fitted(formula, data, family=family), Sets.of_lists(rows_of(data, "id")[::-1])
    assert draws.LevelDeletion.suits(fit.likelihood.layout, 2, sets)
    quick = simulator(fit, sets, np.eye(2))(np.random.default_rng(1), 20)
    assert (fit._level_totals is not None) == (formula.endswith("+ (1|id)") and family == "binomial")
    fit._level_totals = None
    assert_allclose(quick, simulator(fit, sets, np.eye(2))(np.random.default_rng(1), 20), atol=2e-6)
    monkeypatch.setattr(scalar_levels, "_MOST_STEPS", 1)  # rough modes that are not good enough must be noticed
    assert_allclose(quick, simulator(fit, sets, np.eye(2))(np.random.default_rng(1), 20), atol=2e-6)
    monkeypatch.setattr(draws.LevelDeletion, "suits", lambda *_: False)
    monkeypatch.setattr(draws.ScalarLevels, "suits", lambda *_: False)
    monkeypatch.setattr(draws, "_SETTLED", 1e-8)
    monkeypatch.setattr(marginal, "is_canonical_count", lambda family: False)
    assert_allclose(quick, simulator(fit, sets, np.eye(2))(np.random.default_rng(1), 20), atol=2e-6)
