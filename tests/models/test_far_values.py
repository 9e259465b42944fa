"""One extreme value, such as a code for "missing", in a covariate or the response."""

import zlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import FitError
from cookscale.models.deletion import dominant
from tests.support.running import blanked, findings, table
from tests.support.samples import matrix, visits

ROW = 7
KINDS = {
    "linear": ("y", "x + z", {}),
    "square": ("y", "x + I(x^2) + z", {"weights": "w"}),
    "interaction": ("y", "x * arm", {}),
    "logistic": ("event", "x + z", {"family": "binomial"}),
    "cloglog": ("event", "x + z", {"family": "binomial", "link": "cloglog"}),
    "poisson": ("count", "x + z", {"family": "poisson"}),
    "negative binomial": ("count", "x + z", {"family": "negative-binomial"}),
    "gamma": ("amount", "x + z", {"family": "gamma", "link": "log"}),
    "mixed": ("y", "x + z + (1|id)", {"rows": True}),
    "random slope": ("y", "x + z + (x|id)", {"rows": True}),
    "ar1": ("y", "x + z", {"correlation": "ar1(1|id)", "rows": True}),
    "unequal variances": ("y", "x + z", {"variance": "ident(arm)"}),
    "logistic mixed": ("event", "x + z + (1|id)", {"family": "binomial", "rows": True}),
}
PLANTED = [(kind, column) for kind, (y, _, _) in KINDS.items() for column in ("x", y) if column != "event"]


def with_code(value, column="x", seed=1, rows=(ROW,)):
    data = visits(seed).astype({column: float})
    data.loc[list(rows), column] = value
    return data


def assert_same_fit(dropped, fresh):
    assert_allclose(dropped["std_error_without"], fresh["std_error"], rtol=1e-5)
    assert_allclose((dropped["estimate_without"] - fresh["estimate"]) / fresh["std_error"], 0, atol=1e-5)


@pytest.mark.parametrize(("kind", "column"), PLANTED)
def test_deleting_an_extreme_value_gives_the_fit_of_the_other_rows(kind, column):
    response, terms, options = KINDS[kind]
    seed = zlib.crc32(f"{kind} {column}".encode())
    rng, formula = np.random.default_rng(seed), f"{response} ~ {terms}"
    of_model = {name: value for name, value in options.items() if name != "rows"}
    fresh = table("fit", formula, blanked(visits(seed), [ROW], response), **of_model)
    for size in [1e12] if kind == "random slope" else [10 ** rng.uniform(2, 12), 1e12]:
        data = with_code(np.rint(size) * (rng.choice([-1, 1]) if column in ("x", "y") else 1), column, seed)
        assert_same_fit(table("fit", formula, data, drop=[ROW], **options), fresh)


@pytest.mark.parametrize(("terms", "code"), [("x + z", 9999999), ("x + z", -1e12), ("x + I(x^2) + z", 9999)])
def test_the_linear_diagnostics_of_a_coded_row(terms, code):
    data, formula = with_code(code), f"y ~ {terms}"
    full, rest = (table("fit", formula, rows).set_index("term") for rows in (data, data.drop(ROW)))
    found = table("cd", formula, data, params="z", full=True).iloc[ROW]
    assert found["cd"] == pytest.approx(((full.estimate["z"] - rest.estimate["z"]) / full.std_error["z"]) ** 2, 1e-6)

    # The studentized residual is the error of the other rows' prediction, over its standard error.
    columns = matrix(data.assign(square=data.x**2), ["x", "square", "z"] if "^" in terms else ["x", "z"])
    others, y = np.delete(columns, ROW, axis=0), np.delete(data.y.to_numpy(), ROW)
    coefficients, squares = np.linalg.lstsq(others, y)[:2]
    nu, df = columns[ROW] @ np.linalg.solve(others.T @ others, columns[ROW]), len(y) - len(coefficients)
    student = (data.y[ROW] - columns[ROW] @ coefficients) / np.sqrt(squares[0] / df * (1 + nu))
    assert_allclose(found[["student_resid", "dffits"]].astype(float), [student, student * np.sqrt(nu)], rtol=1e-6)
    assert table("elliptical-test", formula, data)["statistic"][ROW] == pytest.approx(student**2, rel=1e-6)
    added = (
        np.trace(np.linalg.inv(others.T @ others))
        - (np.linalg.pinv(columns / [abs(columns).max(0)]) ** 2).sum(axis=1) @ abs(columns).max(0) ** -2.0
    )
    assert table("mr", formula, data)["mr"][ROW] == pytest.approx(added, rel=1e-5)


@pytest.mark.parametrize(
    ("command", "formula", "options", "column"),
    [
        ("cd", "y ~ x + I(x^2) + z", {"params": "z"}, "cd"),
        ("cscd", "y ~ x + z + (1|id)", {"rows": True}, "cscd1"),
        ("cscd", "y ~ x + z", {"null": "bootstrap", "draws": 100, "params": "z"}, "cscd1"),
        ("cd", "y ~ x + z + (x|id)", {"params": "z"}, "cd"),
        ("cd", "count ~ x + z + (1|id)", {"family": "poisson", "params": "z"}, "cd"),
        ("logistic-cutoff", "event ~ x + z", {}, "std_resid"),
    ],
)
def test_results_settle_as_the_code_grows(command, formula, options, column, no_refits):
    """They tend to a limit, which a code of 1e6 all but reaches. Lost digits would show as a drift from it."""
    near, far = (table(command, formula, with_code(code), **options)[column] for code in (1e6, 1e12))
    assert_allclose(far, near, rtol=2e-3, atol=1e-5)


def test_a_code_in_several_rows_and_the_combination_that_holds_them_all():
    data = with_code(9999999, rows=(3, ROW)).head(20)
    full, rest = (table("fit", "y ~ x + I(x^2) + z", rows).iloc[-1] for rows in (data, data.drop([3, ROW])))
    found = table("cd", "y ~ x + I(x^2) + z", data, combinations=2, params="z").set_index("set")["cd"]
    assert found[f"3+{ROW}"] == pytest.approx(((full.estimate - rest.estimate) / full.std_error) ** 2, rel=1e-6)


def test_a_level_with_its_own_dummy_and_a_code_loses_only_the_dummy():
    data = with_code(1e10)
    assert data.site[ROW] == "c2"
    found = table("fit", "y ~ x + site", data, by="site", drop=["c2"]).set_index("term")
    assert found["estimate_without"].isna().tolist() == (found.index == "sitec2").tolist()
    assert_same_fit(found.drop("sitec2"), table("fit", "y ~ x + site", data[data.site != "c2"]).set_index("term"))


def test_levels_that_truly_hold_all_of_their_dummies_cost_no_decomposition(monkeypatch):
    decomposed, original = [], dominant.orthonormalize
    monkeypatch.setattr(dominant, "orthonormalize", lambda *args: decomposed.append(1) or original(*args))
    data = visits().assign(year=lambda d: d.t + 2000)
    found = table("cd", "y ~ x + year + I(year^2) + id", data, by="id", params="x")
    assert found["cd"].notna().all()
    assert len(decomposed) <= 1  # the first level, whose dummy is a difference of large columns


@pytest.mark.parametrize(
    ("formula", "options"),
    [("event ~ x + z", {}), ("event ~ x + z", {"link": "probit"}), ("event ~ x + z + (1|id)", {})],
)
def test_a_code_whose_outcome_the_model_predicts_changes_nothing(formula, options):
    data = with_code(1e12)
    data.loc[ROW, "event"] = 1
    full, rest = (table("fit", formula, rows, family="binomial", **options) for rows in (data, data.drop(ROW)))
    assert_allclose(full[["estimate", "std_error"]], rest[["estimate", "std_error"]], rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "correlation"),
    [("y ~ x + (1|id)", None), ("y ~ x", "cs(1|id)"), ("y ~ x", "ar1(1|id)"), ("y ~ x", "car1(time|id)")],
)
def test_a_level_a_million_deviations_off_is_named(formula, correlation):
    data = visits(2).assign(y=lambda d: d.y + 1e6 * (d.id == "s3"))
    found = findings("cscd", formula, data, correlation=correlation)
    assert found.table["set"][found.table["flagged"]].tolist() == ["s3"]
    assert not found.warnings
    dropped = table("fit", formula, data, correlation=correlation, drop=["s3"])
    assert_same_fit(dropped, table("fit", formula, data[data.id != "s3"], correlation=correlation))


def test_compound_symmetry_beside_a_far_level_is_still_the_random_intercept_model():
    data = visits(2).assign(y=lambda d: d.y + 1e6 * (d.id == "s3"))
    correlated, mixed = table("fit", "y ~ x", data, correlation="cs(1|id)"), table("fit", "y ~ x + (1|id)", data)
    pd.testing.assert_frame_equal(correlated, mixed, rtol=1e-3)


def test_a_fit_that_fails_beside_a_far_value_names_it():
    data = visits(2).assign(y=lambda d: d.y + 1e13 * (d.id == "s3"))
    with pytest.raises(FitError, match=r"^y is 1e\+13 at .*--subset"):
        table("fit", "y ~ x + (1|id)", data)
