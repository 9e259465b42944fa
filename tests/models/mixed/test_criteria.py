"""Each criterion and its gradient at parameters that no optimizer chose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.dense import MODELS
from tests.support.marginal import GENERALIZED, gradient
from tests.support.running import fitted
from tests.support.samples import visits

DATA = visits(subjects=18)


def check_slopes(slopes, function, point):
    """Along two random directions, which an error in any element would show in."""
    directions = np.random.default_rng(3).normal(size=(2, len(point)))
    expected = gradient(lambda step: function(point + step @ directions), np.zeros(2))
    assert_allclose(directions @ slopes, expected, rtol=1e-6, atol=1e-5)


def named(found):
    return {parameter.name: parameter.value for parameter in found}


@pytest.mark.parametrize("name", MODELS)
def test_gaussian_deviance(name):
    model = MODELS[name]
    fit = fitted(model.formula, DATA, **model.options)
    problem = fit.problem

    def dense(point):
        theta, phi = np.split(point, [problem.terms.count])
        values = named([*problem.terms.report(theta, 1.0), *problem.residual.report(phi)])
        values["sd:residual"] = float(problem.residual.base_deviation(phi))
        return -2 * model.at(DATA, values).rescaled().log_likelihood

    first, second = np.random.default_rng(1).uniform(0.2, 0.9, (2, len(fit.point)))
    value, slopes = problem.objective(first)
    # The problem's data are in standard units, which shifts its deviance by a constant.
    assert value - problem.objective(second)[0] == pytest.approx(dense(first) - dense(second), abs=1e-8)
    check_slopes(slopes, dense, first)


@pytest.mark.parametrize("name", GENERALIZED)
def test_generalized_deviance(name):
    model = GENERALIZED[name]
    fit = fitted(model.formula, DATA, **model.options)
    likelihood, p = fit.likelihood, fit.rank

    def dense(point):
        values = named(likelihood.terms.report(likelihood.theta(point), 1.0)) | {"theta": point[-1] ** -2}
        return -2 * model.at(DATA, values).log_likelihood(fit.estimates[:, 0] + fit.root @ point[:p])

    point = np.random.default_rng(2).uniform(0.2, 0.8, len(fit.point))
    value, slopes = likelihood.objective(point)
    assert value == pytest.approx(dense(point), abs=1e-7)
    check_slopes(slopes, dense, point)
