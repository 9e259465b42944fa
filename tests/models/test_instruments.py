"""Two-stage least squares, against the textbook formulas on the rows that are left, and against fixest."""

import numpy as np
import pytest

from cookscale import DataError, UsageError
from tests.support.panels import panel
from tests.support.running import deleting, findings, fitted, rows_of, table
from tests.support.samples import load, matrix

# The formula, and then the exogenous, endogenous and excluded columns and the dummies.
MODELS = {
    "just identified": ("y ~ x | price ~ tax", ["x"], ["price"], ["tax"], []),
    "many columns": ("y ~ x + z + arm | price ~ tax + toll", ["x", "z", "arm"], ["price"], ["tax", "toll"], []),
    "two endogenous": (
        "y ~ 1 | firm | price + wage ~ tax + toll + z",
        [],
        ["price", "wage"],
        ["tax", "toll", "z"],
        ["firm"],
    ),
    "two factors": ("y ~ x | firm + year | price ~ tax + toll", ["x"], ["price"], ["tax", "toll"], ["firm", "year"]),
}


def textbook(data, exogenous, endogenous, excluded, dummies):
    """A function from deleted rows to the coefficients and their covariance, apart from those of the dummies."""
    root = np.sqrt(data[["w"]].to_numpy())
    whole = [matrix(data, dummies + exogenous + more) * root for more in (endogenous, excluded)]
    whole.append(data["y"].to_numpy() * root[:, 0])
    first = matrix(data, dummies).shape[1] if dummies else 0

    def without(rows):
        x, z, y = (np.delete(part, rows, axis=0) for part in whole)
        bread = np.linalg.pinv(z @ np.linalg.lstsq(z, x)[0], 1e-10)
        residuals = y - x @ bread @ y
        variance = residuals @ residuals / (len(y) - np.linalg.matrix_rank(x))
        return (bread @ y)[first:], variance * (bread @ bread.T)[first:, first:]

    return without


@pytest.mark.parametrize("by", [None, "firm", "batch"])
@pytest.mark.parametrize("model", MODELS)
def test_deletions_redo_both_stages(model, by):
    (formula, *columns), data = MODELS[model], panel(len(model), firms=9)
    without = textbook(data, *columns)
    (estimate, covariance), refits = without([]), [without(rows) for rows in rows_of(data, by)]
    found = table("fit", formula, data, weights="w", **deleting(by))
    np.testing.assert_allclose(found["estimate"][: len(estimate)], estimate, rtol=1e-9)
    np.testing.assert_allclose(found["std_error"][: len(estimate)], np.sqrt(np.diag(covariance)), rtol=1e-9)
    np.testing.assert_allclose(found["estimate_without"], np.ravel([b for b, _ in refits]), rtol=1e-8)
    np.testing.assert_allclose(found["std_error_without"] ** 2, np.ravel([np.diag(v) for _, v in refits]), rtol=1e-8)
    distances = [(estimate - b) @ np.linalg.solve(covariance, estimate - b) for b, _ in refits]
    np.testing.assert_allclose(table("cd", formula, data, weights="w", **deleting(by))["cd"], distances, rtol=1e-7)


@pytest.mark.parametrize("column", ["tax", "price", "y"])
def test_a_far_value_does_not_spoil_the_fit_without_it(column):
    (formula, *columns), data = MODELS["two factors"], panel(1)
    data.loc[3, column] = 999_999_999
    estimate, covariance = textbook(data, *columns)([3])
    found = table("fit", formula, data, weights="w", drop=[3])
    np.testing.assert_allclose(found["estimate_without"], estimate, rtol=1e-7)
    np.testing.assert_allclose(found["std_error_without"] ** 2, np.diag(covariance), rtol=1e-7)


@pytest.mark.parametrize("column", ["x", "tax", "price"])
def test_a_far_value_does_not_spoil_the_other_deletions(column):
    (formula, *columns), data = MODELS["two factors"], panel(1)
    data.loc[3, column] = 1e6
    without = textbook(data, *columns)
    refits = [without(rows) for rows in rows_of(data, "year")]
    found = table("fit", formula, data, weights="w", by="year")
    np.testing.assert_allclose(found["estimate_without"], np.ravel([b for b, _ in refits]), rtol=1e-6)
    np.testing.assert_allclose(found["std_error_without"] ** 2, np.ravel([np.diag(v) for _, v in refits]), rtol=1e-6)


def test_a_deletion_that_takes_the_only_instrument_leaves_no_estimate():
    data = panel(0).assign(tax=lambda frame: frame["tax"] * (frame["firm"] == "f1"))
    found = table("fit", "y ~ x | firm | price ~ tax", data, by="firm", drop="f1")
    assert found["estimate_without"].isna().all()
    assert found["note"].str.contains("cannot be estimated").all()


def test_weak_instruments_get_a_warning():
    assert not findings("fit", "y ~ x | firm | price ~ tax", panel(0)).warnings
    assert "instruments for price are weak" in findings("fit", "y ~ x | firm | price ~ y2", panel(0)).warnings[0]


@pytest.mark.parametrize(
    ("command", "formula", "options", "error", "words"),
    [
        ("fit", "y ~ x | price + wage ~ tax", {}, DataError, "too few instruments: 1 instrument for 2"),
        ("fit", "y ~ x | firm | price ~ sector", {}, DataError, "too few instruments.*absorbed effects: sectors1"),
        ("fit", "y ~ price | price ~ tax", {}, UsageError, "price is both before the first bar and endogenous"),
        ("fit", "y ~ x | price ~ x", {}, UsageError, "instrument is also a control"),
        ("fit", "y ~ x | price ~ tax | firm", {}, UsageError, "the order is"),
        ("fit", "count ~ x | price ~ tax", {"family": "poisson"}, UsageError, "need a linear model"),
        ("fit", "cbind(y, y2) ~ x | price ~ tax", {}, UsageError, "one response"),
        ("fit", "y ~ (1|firm) | price ~ tax", {}, UsageError, "random terms"),
        ("cscd", "y ~ x | price ~ tax", {}, UsageError, "instrument"),
        ("scd", "y ~ x | price ~ tax", {"null": "analytic"}, UsageError, "instrument"),
    ],
)
def test_refusals(command, formula, options, error, words):
    with pytest.raises(error, match=words):
        table(command, formula, panel(0), **options)


def test_the_instruments_may_stand_in_brackets_after_a_zero():
    plain, bracketed = (fitted(f"y ~ x | {rest}", panel(0)) for rest in ("price ~ tax", "0 | (price ~ tax)"))
    assert plain.names == ("(Intercept)", "x", "price")
    np.testing.assert_array_equal(bracketed.estimates, plain.estimates)


# From fixest 0.14: coeftable(m) and fitstat(m, "ivwald") for m <- feols(formula, fatalities, ...), with the same
# weights and vcov = "iid", ~state or "hetero"; and then coeftable without Texas.
FIXEST = [
    (
        "rate ~ 1 | beertax ~ unemp + log(pop)",
        {},
        [-1.2428494537, 1.5129419318, 0.84817455041, -1.8951746024, 1.8332231558],
    ),
    (
        "rate ~ 1 | state + year | unemp ~ beertax + log(pop)",
        {"cluster": "state"},
        [-0.6005619576, 0.76423012438, 0.25747813501, -0.49489712786, 0.66122293347],
    ),
    (
        "rate ~ beertax | state | unemp ~ log(pop) + factor(year)",
        {"weights": "pop", "vcov": "hc1"},
        [-0.0023201090989, 0.0089332601522, 50.082512495, -0.013928849445, 0.0058028499702],
    ),
]


@pytest.mark.parametrize(("formula", "options", "expected"), FIXEST)
def test_against_fixest(formula, options, expected):
    found = findings("fit", formula, load("fatalities"), by="state", drop="tx", **options)
    row, (first_stage,) = found.table.iloc[-1], found.model["first_stage"]
    ours = [*row[["estimate", "std_error"]], first_stage["statistic"], *row[["estimate_without", "std_error_without"]]]
    np.testing.assert_allclose(ours, expected, rtol=1e-6)


def test_a_studentized_residual_uses_the_second_stage_and_the_scale_without_its_row():
    data = panel(2)
    x, z, y = matrix(data, ["x", "price"]), matrix(data, ["x", "tax"]), data["y"].to_numpy()
    leverage = (np.linalg.qr(z)[0] ** 2).sum(axis=1)  # just identified, so the fit of x spans z
    residuals = y - x @ np.linalg.solve(z.T @ x, z.T @ y)
    others = (y - x @ np.linalg.solve(z[1:].T @ x[1:], z[1:].T @ y[1:]))[1:]
    found = table("cd", "y ~ x | price ~ tax", data, full=True).iloc[0]
    assert found["leverage"] == pytest.approx(leverage[0])
    scale = np.sqrt(others @ others / (len(others) - 3))
    assert found["student_resid"] == pytest.approx(residuals[0] / scale / np.sqrt(1 - leverage[0]))


def test_levels_are_compared_beside_an_endogenous_term():
    formula = "y ~ arm | firm | price ~ tax"
    compared, plain = table("fit", formula, panel(0), compare="arm"), table("fit", formula, panel(0), params="arm")
    np.testing.assert_allclose(compared[["estimate", "std_error"]], plain[["estimate", "std_error"]])
