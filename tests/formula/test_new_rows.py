"""A design's matrix with some columns set to other values."""

import numpy as np
import pytest

from cookscale.errors import DataError
from cookscale.formula.evaluation.new_rows import AsIn

TERMS = [
    "poly(x, 4)",
    "poly(x, z, degree = 2)",
    "ns(x, 3)",
    "bs(log(x), df = 5)",
    "scale(x) + standardize(x * z) + center(x)",
    "I((x - mean(x)) / sd(z)) + pmax(x, quantile(x, 0.3))",
    "cut(x, 3) + cut(x * z, quantile(x * z), include.lowest = TRUE)",
    "factor(x > median(x), labels = c('low', 'high'))",
    "relevel(interaction(arm, x > 5), 'Drug.TRUE')",
    "C(paste(arm, x > 5), sum)",
    "I(as.numeric(factor(arm)) * x) + dummy(arm, 'Drug'):x",
    "ifelse(arm == 'Drug', scale(x), z)",
]


@pytest.mark.parametrize("term", TERMS)
def test_a_row_that_is_given_the_values_of_another_becomes_that_row(design, trial, term):
    built = design(f"y ~ {term}", subset="k > 1")
    chosen = np.random.default_rng(0).integers(len(built.rows), size=2)
    rows = built.rows[chosen]
    # Just off the data's values, so that none can be looked up.
    settings = {name: trial.column(name).values[rows] * (1 + 1e-13) for name in "xz"} | {"arm": AsIn(rows)}
    assert built.matrix_with(settings, built.rows[:2]) == pytest.approx(built.matrix[chosen], abs=1e-9)
    assert np.array_equal(built.matrix_with({}), built.matrix)


def test_bases_beyond_the_data_are_those_of_r(design):
    """c(predict(poly(x, 2), 12), predict(ns(x, 2), 12), (12 - mean(x)) / sd(x))"""
    matrix = design("y ~ poly(x, 2) + ns(x, 2) + scale(x) | ward").matrix_with({"x": 12})
    assert matrix == pytest.approx(np.tile([0.3844864, 1.122376, 0.0147817, 1.759961, 2.953296], (60, 1)), rel=1e-6)


@pytest.mark.parametrize("term", ["factor(k)", "cut(k, 2)", "log(10 - k)", "rank(k)", "ave(x, k)"])
def test_a_value_that_the_model_does_not_have_is_refused(design, term):
    with pytest.raises(DataError, match="cannot evaluate"):
        design(f"y ~ {term}").matrix_with({"k": 20})
