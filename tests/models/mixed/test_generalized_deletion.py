"""First-order deletion in generalized mixed models, against numerical derivatives of a dense likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tests.support.dense import Dense
from tests.support.marginal import GENERALIZED, curvature
from tests.support.running import coefficients, computed, deleting, parameters, rows_of
from tests.support.samples import matrix, visits

pytestmark = pytest.mark.usefixtures("no_refits")
DATA = visits(subjects=18)


@pytest.mark.parametrize("name", [name for name in GENERALIZED if "crossed" not in name])
def test_independent_blocks(name, no_refits):
    model = GENERALIZED[name]
    result = computed("cd", model.formula, DATA, **model.options)
    beta, values = coefficients(result), parameters(result)
    full = model.at(DATA, values)
    score, information = curvature(full.log_likelihood, beta)
    assert result.model["log_likelihood"] == pytest.approx(full.log_likelihood(beta), abs=1e-7)
    assert score @ np.linalg.solve(information, score) < 1e-8

    def in_all_parameters(point):
        free = dict(zip(values, point[len(beta) :], strict=True))
        return model.at(DATA, free).log_likelihood(point[: len(beta)])

    if not result.model["singular"]:
        slopes, everything = curvature(in_all_parameters, np.append(beta, list(values.values())), 5e-4)
        assert slopes @ np.linalg.solve(everything, slopes) < 1e-6
        errors = np.sqrt(np.diag(np.linalg.inv(everything)))[: len(beta)]
        assert_allclose(coefficients(result, "std_error"), errors, rtol=1e-4)
    for i, rows in list(enumerate(rows_of(DATA, model.random[0][0])))[2::8]:
        rest_score, rest = curvature(model.at(DATA.drop(index=rows), values).log_likelihood, beta)
        change = np.linalg.solve(rest, score - rest_score)
        expected = change @ information @ change, np.trace(np.linalg.solve(information, information - rest)) / 2
        assert_allclose(result.table.loc[i, ["cd", "perturbation"]].astype(float), expected, rtol=2e-4)


@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("binomial crossed", "id"),
        ("poisson crossed slope", "rater"),
        ("poisson nested", "id"),
        ("probit", None),
        ("negative binomial", "t"),
    ],
)
def test_parts_of_blocks_use_the_working_model(name, by):
    model = GENERALIZED[name]
    result = computed("cd", model.formula, DATA, **model.options, **deleting(by))
    working = Dense(*model.at(DATA, parameters(result)).working(coefficients(result)))
    assert "working" in result.method["deletion"]
    expected = [working.deletion(rows)[:2] for rows in rows_of(DATA, by)]
    assert_allclose(result.table[["cd", "perturbation"]], expected, rtol=1e-5, atol=1e-10)


def test_many_nodes_give_the_integral():
    result = computed("fit", "count ~ x + (1|id)", DATA, family="poisson", quadrature=25)
    eta, sd = matrix(DATA, ["x"]) @ coefficients(result), parameters(result)["sd:id:(Intercept)"]
    effects, total = np.linspace(-8 * sd, 8 * sd, 2001), 0
    for rows in rows_of(DATA, "id"):
        given = stats.poisson.pmf(DATA["count"].to_numpy()[rows], np.exp(eta[rows] + effects[:, None])).prod(axis=1)
        total += np.log(integrate.trapezoid(given * stats.norm.pdf(effects, scale=sd), effects))
    assert result.model["log_likelihood"] == pytest.approx(total, abs=1e-7)
