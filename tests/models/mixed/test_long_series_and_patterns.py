"""The shortcuts for long series and for repeated measures, against the dense matrices and differences."""

import numpy as np
import pandas as pd
import pytest

from cookscale.models.mixed.structure.chains import ChainCovariance
from cookscale.numerics.optimize import differenced, hessian_at
from tests.support.running import fitted, table
from tests.support.samples import visits


def two_series():
    """Out of order, with gaps."""
    data = visits(4, subjects=2, times=90, sites=2, raters=3)
    return data.assign(y=data["y"] - 0.3 * data["t"]).sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("cscd", {"correlation": "ar1(t|id)", "rows": True, "weights": "w"}),
        ("cd", {"correlation": "car1(time|id)", "variance": "power(z)", "by": "rater", "exact": True, "full": True}),
        ("fit", {"correlation": "ar1(1)", "variance": "ident(rater)", "ml": True, "drop": [3, 4, 9]}),
        ("cd", {"correlation": "ar1(t|id)", "by": "rater", "variances": True}),
    ],
)
def test_a_chain_gives_what_the_dense_matrices_give(command, options, monkeypatch, no_refits):
    model = {name: value for name, value in options.items() if name in ("correlation", "variance")}
    assert isinstance(fitted("y ~ x", two_series(), **model).solver.errors, ChainCovariance)
    found = table(command, "y ~ x", two_series(), **options)
    monkeypatch.setattr("cookscale.models.mixed.structure.from_options.LONG_SERIES", 1_000)
    assert not isinstance(fitted("y ~ x", two_series(), **model).solver.errors, ChainCovariance)
    pd.testing.assert_frame_equal(found, table(command, "y ~ x", two_series(), **options), rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("rho", [-0.8, 0.3, 0.999])
def test_a_chain_draws_with_the_covariance_of_its_definition(rho):
    data = two_series()
    structure = fitted("y ~ x", data, correlation="ar1(t|id)", weights="w").problem.residual
    errors, t, g, sd = (
        ChainCovariance(structure, np.arctanh([rho])),
        *(data[c].to_numpy() for c in ("t", "id")),
        data["w"].to_numpy() ** -0.5,
    )
    expected = rho ** np.abs(t[:, None] - t) * (g[:, None] == g) * np.outer(sd, sd)
    root = errors.colour(np.eye(len(data)))
    assert np.allclose(root @ root.T, expected) and np.allclose(errors.times(np.eye(len(data))), expected)


def test_a_series_may_be_longer_than_any_dense_block():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=20_000)
    for i in range(1, len(errors)):
        errors[i] += 0.6 * errors[i - 1]
    fit = fitted("y ~ 1", pd.DataFrame({"y": errors}), correlation="ar1(1)")
    assert fit.summary.parameters[-1].value == pytest.approx(np.corrcoef(errors[1:], errors[:-1])[0, 1], abs=5e-4)


@pytest.mark.parametrize("ml", [False, True])
def test_the_hessian_by_patterns_is_that_of_differences(ml):
    data = visits(2, subjects=40, times=4).assign(w=lambda data: 1.0 + (data["arm"] == "a"))
    problem = (
        fit := fitted("y ~ x + arm", data, correlation="un(t|id)", variance="ident(t)", weights="w", ml=ml)
    ).problem
    point = fit.point + np.random.default_rng(0).normal(0, 0.2, len(fit.point))
    assert problem.patterns is not None
    assert np.allclose(problem.hessian(point), hessian_at(problem.objective, point), atol=1e-4)
    slopes = differenced(lambda x: problem.solver(x).crossproducts, point)
    assert np.allclose(problem.crossproduct_slopes(point), slopes, atol=1e-5)
