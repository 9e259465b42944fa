"""The laws of random sets that are cut from larger groups, against data from which the surplus is really deleted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.inference.estimands import Target
from cookscale.influence.null.covariates import cut
from cookscale.influence.null.covariates.cut import CutByRows
from cookscale.influence.null.drawn.bootstrap import squared_lengths
from cookscale.models.deletion.simulation import simulator
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.dense import MODELS, Gaussian
from tests.support.running import fitted, rows_of, table
from tests.support.samples import matrix, visits

DATA = visits(subjects=12, sites=3, raters=3)


@pytest.mark.parametrize("by_rows", [True, False])
@pytest.mark.parametrize(("model", "measured"), [(Gaussian(weights="w"), [0, 1, 2, 3]), (MODELS["crossed"], [1, 3])])
def test_both_ways_give_the_law_without_the_surplus(model, measured, by_rows, monkeypatch):
    monkeypatch.setattr(cut, "_MANY_COEFFICIENTS", 1)
    fit, groups = fitted(model.formula, DATA, **model.options), rows_of(DATA, "site")
    dense = model.at(DATA, {each.name: each.value for each in fit.summary.parameters})
    target = Target.linear(fit, tuple(fit.names[j] for j in measured), np.eye(4)[:, measured])
    whole, surplus = np.array([0, 0, 1, 2]), [groups[0][:0], groups[0][2:], groups[1][::2], groups[2][1:-1]]
    if by_rows:
        found = CutByRows.of(fit, Sets.of_lists(groups), target).weights(whole, Sets.of_lists(surplus), Workers())
    else:
        found = cut.cut_weights(fit, Sets.of_lists(groups), whole, Sets.of_lists(surplus), target, Workers())
    for weights, group, gone in zip(found, whole, surplus, strict=True):
        places = np.flatnonzero(np.isin(np.delete(np.arange(len(DATA)), gone), groups[group]))
        assert_allclose(weights[weights > 0], dense.without(gone).deletion(places, np.eye(4)[measured])[2], rtol=1e-6)


@pytest.mark.parametrize("measured", [[0, 1, 2], [1]])
@pytest.mark.parametrize(
    ("formula", "options"),
    [("count ~ x + t", {"family": "poisson"}), ("y ~ x + t", {"weights": "w"}), ("cbind(y, count) ~ x + t", {})],
)
def test_draws_by_rows_are_those_of_deleting_the_group_and_the_surplus(formula, options, measured, monkeypatch):
    monkeypatch.setattr(cut, "_MANY_COEFFICIENTS", 1)
    fit, lists = fitted(formula, DATA, **options), rows_of(DATA, "site")
    target = Target.linear(fit, tuple(fit.names[j] for j in measured), np.eye(3)[:, measured])
    groups, whole = Sets.of_lists(lists), np.array([0, 1, 2, 2])
    surplus = Sets.of_lists([lists[0][2:], lists[1][::2], lists[2][1:-1], lists[2][:3]])
    changes = simulator(fit, groups.take(whole) + surplus, target.basis)(np.random.default_rng(0), 7)
    ((_, metrics),) = cut.cut_metrics(fit, groups, whole, surplus, target)
    expected = squared_lengths(np.einsum("sjk,skrd->sjrd", metrics, changes[:4] - changes[4:]))
    found = np.zeros((4, 7))
    pieces = CutByRows.of(fit, groups, target).draws(whole, surplus, np.random.default_rng(0), 7, Workers())
    for index, part, drawn in pieces:
        found[index, part] = drawn
    assert_allclose(found, expected, atol=1e-10)


def test_scd_has_the_same_laws_by_either_way_of_drawing(monkeypatch):
    options = {"family": "poisson", "by": "id", "draws": 300}
    by_deletion = table("scd", "count ~ x + t", DATA, **options)
    monkeypatch.setattr(cut, "_MANY_COEFFICIENTS", 1)
    by_rows = table("scd", "count ~ x + t", DATA, **options)
    assert not by_rows["null_mean"].equals(by_deletion["null_mean"])
    assert_allclose(by_rows["null_mean"], by_deletion["null_mean"], rtol=0.15)


def test_a_far_covariate_leaves_the_exact_moments_their_digits():
    data = DATA.assign(x=DATA["x"].mask(DATA.index == 3, 1e7))
    fit = fitted("count ~ x", data, family="poisson")
    mu = np.exp(matrix(data, ["x"]) @ fit.estimates[:, 0])
    x = matrix(data, ["x"]) * np.sqrt(mu)[:, None]
    move = x @ (np.linalg.pinv(x) - np.linalg.pinv(x * (data.index != 3)[:, None]))
    form = move.T @ move
    line = table("cscd", "count ~ x", data, family="poisson", draws=19).loc[3]
    assert line["null_sd"] == pytest.approx(np.sqrt(2 * (form**2).sum() + np.diag(form) ** 2 @ (1 / mu)), rel=1e-5)
