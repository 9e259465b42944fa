import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats

from cookscale.numerics.roots import fill_smoothly, solve_increasing


def test_roots_from_poor_starts():
    shapes = np.array([0.05, 0.5, 3, 400])

    def excess(active, x):
        return stats.gamma.cdf(x, shapes[active]) - 0.5, stats.gamma.pdf(x, shapes[active])

    assert_allclose(solve_increasing(excess, np.array([50, 1e-6, 1e3, 1.0])), stats.gamma.median(shapes), rtol=1e-5)


def test_filling_is_accurate_from_few_evaluations():
    points, asked = np.random.default_rng(0).standard_t(2, 20_000), []

    def costly(x):
        asked.extend(x)
        return special.ndtr(x)

    assert_allclose(fill_smoothly(costly, points, 1e-4), special.ndtr(points), atol=1e-4)
    assert len(asked) < 1000
