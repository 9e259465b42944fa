"""The laws of stand-ins that are cut from larger groups, against data from which the surplus is really deleted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.influence import cut_laws
from cookscale.influence.target import Target
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.dense import MODELS, Gaussian
from tests.support.running import fitted, rows_of, table
from tests.support.samples import matrix, visits

DATA = visits(subjects=12, sites=3, raters=3)


@pytest.mark.parametrize("fewest_for_rows", [1, 100])
@pytest.mark.parametrize(("model", "measured"), [(Gaussian(weights="w"), [0, 1, 2, 3]), (MODELS["crossed"], [1, 3])])
def test_both_ways_give_the_law_without_the_surplus(model, measured, fewest_for_rows, monkeypatch):
    monkeypatch.setattr(cut_laws, "_MANY_COEFFICIENTS", fewest_for_rows)
    fit, groups = fitted(model.formula, DATA, **model.options), rows_of(DATA, "site")
    dense = model.at(DATA, {each.name: each.value for each in fit.summary.parameters})
    target = Target.of(fit, tuple(fit.names[j] for j in measured), np.eye(4)[:, measured])
    whole, surplus = np.array([0, 0, 1, 2]), [groups[0][:0], groups[0][2:], groups[1][::2], groups[2][1:-1]]
    found = cut_laws.cut_weights(fit, Sets.of_lists(groups), whole, Sets.of_lists(surplus), target, Workers())
    for weights, group, gone in zip(found, whole, surplus, strict=True):
        places = np.flatnonzero(np.isin(np.delete(np.arange(len(DATA)), gone), groups[group]))
        assert_allclose(weights[weights > 0], dense.without(gone).deletion(places, np.eye(4)[measured])[2], rtol=1e-6)


def test_a_far_covariate_leaves_the_exact_moments_their_digits():
    data = DATA.assign(x=DATA["x"].mask(DATA.index == 3, 1e7))
    fit = fitted("count ~ x", data, family="poisson")
    mu = np.exp(matrix(data, ["x"]) @ fit.estimates[:, 0])
    x = matrix(data, ["x"]) * np.sqrt(mu)[:, None]
    move = x @ (np.linalg.pinv(x) - np.linalg.pinv(x * (data.index != 3)[:, None]))
    form = move.T @ move
    line = table("cscd", "count ~ x", data, family="poisson", draws=19).loc[3]
    assert line["null_sd"] == pytest.approx(np.sqrt(2 * (form**2).sum() + np.diag(form) ** 2 @ (1 / mu)), rel=1e-5)
