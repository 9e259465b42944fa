"""The information and scores of the variance parameters, against dense matrices with the rows really deleted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.dense import MODELS, Gaussian
from tests.support.running import fitted, rows_of
from tests.support.samples import visits
from tests.support.variances import DenseVariances

DATA = visits(subjects=12, times=4, sites=3, raters=4)
SETS = [*rows_of(DATA, "id")[:4], rows_of(DATA, "site")[0], rows_of(DATA, "rater")[1], [0], [1], [9], [2, 20], [3, 21]]


def check(model, data, sets):
    fit = fitted(model.formula, data, **model.options)
    variances = fit.variances(Workers())
    dense = DenseVariances(model, data, {each.name: each.value for each in fit.summary.parameters}, variances.names)
    assert_allclose(variances.estimates[:, 0], dense.estimates, atol=1e-12)
    assert_allclose(variances.root.T @ dense.information() @ variances.root, np.eye(variances.rank), atol=1e-5)
    seen = 0
    for contribution in variances.contributions(Sets.of_lists([np.array(rows) for rows in sets])):
        for i, change, values in zip(contribution.index, contribution.change, contribution.values, strict=True):
            expected = np.linalg.solve(variances.root, dense.step() - dense.step(sets[i]))
            assert_allclose(change[:, 0], expected, rtol=1e-4, atol=1e-6)
            remaining = variances.root.T @ dense.information(sets[i]) @ variances.root
            assert_allclose(np.sort(values), np.sort(1 - np.linalg.eigvalsh(remaining)), atol=1e-5)
            seen += 1
    assert seen == len(sets)


@pytest.mark.parametrize(
    "name",
    [
        "slope weights ml",
        "nested",
        "crossed",
        "ar1 one series",
        "spatial",
        "exp",
        "un ident",
        "series across the factor",
    ],
)
def test_the_first_order_change_is_a_scoring_step(name):
    check(MODELS[name], DATA, SETS)


def test_a_linear_model():
    check(Gaussian(weights="w"), DATA, SETS)


@pytest.mark.parametrize("random", [(), (("id", ("1",)),)])
def test_a_set_that_takes_a_coefficient_with_it(random):
    check(Gaussian(random, fixed=("x", "rater")), DATA, rows_of(DATA, "rater"))
