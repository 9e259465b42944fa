"""mr against the values printed by Kim (2017), and against dense deletion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.dense import MODELS
from tests.support.running import coefficients, computed, parameters, rows_of
from tests.support.samples import load, visits


def decomposed(formula, name):
    result = computed("mr", formula, load(name).rename(index=lambda i: i + 1), decompose=True)
    return result.table.set_index("set"), result.method


def test_hald():
    found, method = decomposed("y ~ .", "hald")
    assert_allclose(found["mr"][[3, 8]], [879.74, 37.16], atol=0.005)
    assert_allclose(found["cooks_d"][[3, 8]], [0.301, 0.394], atol=5e-4)
    assert_allclose(found["part:5"][[3, 8]], [0.236, 0.026], atol=5e-4)
    assert_allclose(found["aligned_share"][[3, 8]], [0.79, 0.07], atol=0.006)
    changes = [[-76.18, 0.76, 0.78, 0.81, 0.77], [25.16, -0.33, -0.22, -0.42, -0.25]]
    assert_allclose(found.filter(like="change:").loc[[3, 8]], changes, atol=0.005)
    assert_allclose(method["eigenvalues"], [44676.2060, 5965.4221, 809.9521, 105.4187, 0.0012], atol=1e-4)
    assert_allclose(method["eigenvectors"][4], [0.99979, -0.01028, -0.01030, -0.01052, -0.01010], atol=5e-6)
    # The paper's first and fourth eigenvectors point the other way.
    cosines = found.filter(like="cos:").loc[8] * [-1, 1, 1, -1, 1]
    assert_allclose(cosines, [0.00025, -0.00084, -0.00282, 0.00612, 0.99998], atol=5e-6)


def test_body_fat():
    found, method = decomposed("fat ~ .", "bodyfat")
    assert_allclose(found.loc[[1, 3], ["mr", "change_norm"]], [[401.19, 72.92], [150.22, 37.47]], atol=0.005)
    assert_allclose(found.loc[[1, 3], ["cooks_d", "part:4"]], [[0.279, 0.133], [0.299, 0.035]], atol=5e-4)
    assert_allclose(found["cos:4"][[1, 3]], [-0.9999988, 0.9999891], atol=5e-8)
    assert_allclose(method["eigenvalues"], [81290.24, 294.25, 119.82, 0.00062], atol=0.005)


@pytest.mark.parametrize("exact", [False, True])
def test_a_mixed_model(exact):
    model, data = MODELS["nested"], visits()
    result = computed("mr", model.formula, data, decompose=True, exact=exact)
    dense = model.at(data, parameters(result))
    for (_, line), rows in zip(result.table.iterrows(), rows_of(data, "site"), strict=True):
        rest = dense.without(rows)
        change = dense.beta - (
            coefficients(computed("fit", model.formula, data.drop(index=rows))) if exact else rest.beta
        )
        added = np.trace(rest.covariance - dense.covariance) / parameters(result)["sd:residual"] ** 2
        assert line["mr"] == pytest.approx(added)
        assert_allclose(line.filter(like="change:").astype(float), change, atol=1e-5)
        assert line.filter(like="part:").sum() == pytest.approx(change @ dense.information @ change / 4, rel=1e-4)
