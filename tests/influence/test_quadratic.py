import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale.influence.null.gaussian.quadratic import moments, upper_tail
from tests.support.laws import imhof_tail, two_weight_tail


def tail(weights, df, points):
    return upper_tail(np.tile(np.asarray(weights, dtype=float), (len(points), 1)), df, np.asarray(points))


@pytest.mark.parametrize(
    ("count", "df"), [(1, 2), (2, 2), (2, 3), (3, 3), (3, 4), (5, 6), (2, 50), (8, 30), (60, 61), (300, 900)]
)
@pytest.mark.parametrize("decades", [0.3, 6])
def test_against_imhofs_integral(count, df, decades):
    weights = np.logspace(0, -decades, count)
    points = weights.sum() * np.array([1e-4, 0.02, 0.3, 0.8, 0.97, 1.03, 1.2, 1.7, 2.5, 6])
    assert_allclose(tail(weights, df, points)[0], [imhof_tail(weights, df, x) for x in points], rtol=1e-3, atol=2e-6)


@pytest.mark.parametrize("second", [1, 0.6, 1e-3, 1e-8])
@pytest.mark.parametrize("df", [3, 5, 40, 1000, 1e6, np.inf])
def test_far_tails_keep_three_digits(second, df):
    points = min(df, 700) * np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    assert_allclose(tail([1, second], df, points)[0], [two_weight_tail(1, second, df, x) for x in points], rtol=1e-3)


@pytest.mark.parametrize(("count", "df"), [(1, 9), (3, 4), (7, 20), (50, 60), (400, 5000)])
def test_equal_weights_give_a_beta_law(count, df):
    law, chances = stats.beta(count / 2, (df - count) / 2, scale=0.3 * df), [0.999, 0.9, 0.5, 0.1, 1e-3, 1e-6]
    found, density = tail(np.full(count, 0.3), df, law.isf(chances))
    assert_allclose(found, chances, rtol=1e-3)
    assert_allclose(density, law.pdf(law.isf(chances)), rtol=1e-2)
    assert_allclose(np.ravel(moments(np.full((1, count), 0.3), df)), [law.mean(), law.var()])


@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_known_scale_gives_chi_square(count):
    chances = [0.99, 0.5, 1e-4, 1e-40, 1e-200]
    assert_allclose(tail(np.ones(count), np.inf, stats.chi2.isf(chances, count))[0], chances, rtol=1e-3)


def test_laws_of_unequal_rank_in_one_batch():
    weights = np.tril(np.tile(0.5 ** np.arange(6), (6, 1)))[[3, 0, 5, 1, 4, 2]]
    expected = [imhof_tail(nu[nu > 0], 12, 2.0) for nu in weights]
    assert_allclose(upper_tail(weights, 12, np.full(6, 2.0))[0], expected, rtol=1e-4)


def test_beyond_the_support():
    assert list(tail([2, 1], 5, [0.0, 10.0, 11.0])[0]) == [1, 0, 0]
