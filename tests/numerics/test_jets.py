from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.numerics import jets
from cookscale.numerics.jets import Jet

POINT = np.random.default_rng(0).uniform(0.3, 1.5, (2, 6))


def function(point):
    x, y = Jet.of_variables(list(point))
    mixed = jets.where(POINT[0] > 1, jets.log1p_exp(x * y - 1.0), jets.log_gamma(x + y * y))
    return mixed * jets.log(2.0 + x) - jets.log1m_exp(-jets.exp(x - y))


@pytest.mark.parametrize("by", [by for order in (1, 2, 3) for by in combinations_with_replacement((0, 1), order)])
def test_each_derivative_is_the_slope_of_the_one_before(by):
    step = 1e-5 * np.eye(2)[by[0], :, None]
    slope = (function(POINT + step).d(*by[1:]) - function(POINT - step).d(*by[1:])) / 2e-5
    assert_allclose(function(POINT).d(*by), slope, rtol=1e-6, atol=1e-8)
