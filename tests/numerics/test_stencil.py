import numpy as np
from numpy.testing import assert_allclose

from cookscale.numerics.optimize import Optimum
from cookscale.numerics.stencil import minimize_each
from cookscale.numerics.workers import Workers


def test_minima_are_right_or_not_claimed():
    """Each deviance is 200 Σ (exp(u) − u) with u the gap to its own minimum, so a standard error is 0.1."""
    minima = np.random.default_rng(0).normal(0, 0.015, (300, 2))
    minima[:2] = [[3, 0], [0.2, -0.3]]

    def outputs_at(point):
        gap = point - minima
        return np.column_stack([200 * (np.exp(gap) - gap).sum(axis=1), np.tile(np.sin(point), (len(minima), 1))])

    found = minimize_each(outputs_at, Optimum(np.zeros(2), 400.0, 200 * np.eye(2), True), 2, 6, Workers())
    assert found.found.mean() > 0.9 and not found.found[0]
    assert_allclose(found.points[found.found], minima[found.found], atol=1e-5)
    assert_allclose(found.outputs[found.found, 1:], np.sin(minima[found.found]), atol=1e-5)
