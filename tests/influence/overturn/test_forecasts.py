"""The substitutes for refitting, against real refits."""

import numpy as np
import pytest

from cookscale.influence.overturn.forecast import forecast
from cookscale.influence.overturn.pool import Pool
from cookscale.influence.overturn.problem import Problem
from tests.support.running import studied
from tests.support.samples import visits


def problem_of(formula="y ~ x + z + arm", **options):
    study = studied("overturn", formula, visits(1), params="x", **options)
    return Problem(study.inference, study.selection.units)


def really(problem, sets, term=0):
    found = [problem.without(np.array(units), term).found for units in sets]
    return np.array([[each.estimate[0], each.std_error[0]] for each in found]).T


@pytest.mark.parametrize(
    ("formula", "options", "term"),
    [
        ("y ~ x + z", {"weights": "w"}, 0),
        ("y ~ x + z + id", {"by": "id"}, 0),
        ("cbind(y, y2) ~ x + z", {"by": "id"}, 1),
    ],
)
def test_in_a_linear_model_the_forecast_and_the_pool_are_exact(formula, options, term):
    problem = problem_of(formula, **options)
    anchor = problem.without(np.array([20]), term)
    known = forecast(problem, anchor)
    expected = really(problem, [[20, unit] for unit in range(6)], term)
    assert np.array([known.departure[:6], known.std_error[:6]]) == pytest.approx(expected, rel=1e-9)

    scan = Pool(problem, anchor, known, np.arange(6)).scan(np.arange(6) < 3)
    expected = really(problem, [[20, *({0, 1, 2} ^ {unit})] for unit in range(6)], term)
    assert scan.departure == pytest.approx(expected[0], rel=1e-5)
    assert scan.std_error == pytest.approx(expected[1], rel=1e-5)


@pytest.mark.parametrize("options", [{"vcov": "hc0"}, {"cluster": "id", "vcov": "cr0", "rows": True}])
def test_the_forecast_follows_a_sandwich(options):
    problem = problem_of(**options)
    whole = problem.whole(0)
    known = forecast(problem, whole)
    true = really(problem, known.units[:40, None])[1] - whole.found.std_error
    error = known.std_error[:40] - whole.found.std_error - true
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(true)
