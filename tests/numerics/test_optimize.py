import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from cookscale.numerics.optimize import best_of, minimize


def two_wells(point):
    x = point[0]
    return (x**2 - 1) ** 2 + 0.3 * x, np.array([4 * x * (x**2 - 1) + 0.3])


def test_a_curved_valley():
    found = minimize(lambda x: (optimize.rosen(x), optimize.rosen_der(x)), np.array([-1.2, 1.0, -0.5]))
    assert found.converged
    assert_allclose(found.point, 1, atol=1e-5)


def test_a_start_on_a_saddle():
    found = minimize(lambda x: (x[0] ** 2 + (x[1] ** 2 - 4) ** 2, 2 * x * [1, 2 * (x[1] ** 2 - 4)]), np.zeros(2))
    assert_allclose(np.abs(found.point), [0, 2], atol=1e-6)


def test_no_minimum_is_not_convergence():
    assert not minimize(lambda x: (-x[0], -np.ones(1)), np.zeros(1)).converged


def test_the_lower_of_two_minima_wins():
    best = best_of(minimize(two_wells, np.array([start])) for start in (1.0, -1.0))
    assert best.point[0] == pytest.approx(np.roots([4, 0, -4, 0.3]).min(), abs=1e-6)
    assert best.needs_search
