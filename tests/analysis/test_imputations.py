"""Stacked imputations: Rubin's rules around each kind of model, covariance and quantity."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import CookscaleError
from tests.support.running import findings, run, table
from tests.support.samples import load, visits

NHANES = "chl ~ factor(age) + bmi"


def stacked():
    """Three copies that differ in x, with their rows shuffled."""
    data, rng = visits(5, subjects=20, times=4), np.random.default_rng(0)
    data = data.assign(row=np.arange(len(data)), high=1 * (data.y > data.y.median()), tool=data.x + data.z)
    copies = [data.assign(imp=i, x=data.x + (data.row % 3 == 0) * rng.normal(size=len(data))) for i in (1, 2, 3)]
    return pd.concat(copies).sample(frac=1, random_state=0).reset_index(drop=True)


def test_it_agrees_with_mice():
    # summary(pool(fits)) for bmi and D1() for age, with and without id 5.
    options = {"imputation": "imp", "id": "id", "drop": [5]}
    found = table("fit", NHANES, load("imputations"), **options).iloc[-1]
    columns = ["estimate", "std_error", "df", "p_value", "estimate_without", "std_error_without", "p_value_without"]
    expected = [4.68899471, 2.41469912, 8.56272287, 0.0857070914, 3.93008249, 2.77180818, 0.1983577338]
    assert_allclose(found[columns].tolist(), expected, rtol=1e-7)
    joint = table("fit", NHANES, load("imputations"), joint=True, **options).iloc[0]
    assert_allclose(joint[["statistic", "df", "statistic_without"]].tolist(), [4.158467949, 14.5709443, 2.684040916])


def test_a_z_test_has_infinite_complete_data():
    # summary(pool(fits, dfcom = Inf))
    found = table("fit", "I(chl > 190) ~ bmi", load("imputations"), imputation="imp", family="binomial").iloc[1]
    assert_allclose(found[["std_error", "df"]].tolist(), [0.12490216, 90.439982], rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + arm", {"cluster": "id", "vcov": "cr1"}),
        ("y ~ x + id", {"params": "x"}),
        ("y ~ x | id", {}),
        ("y ~ arm | x ~ tool", {}),
        ("y ~ x + arm", {"subset": "x > -1 & (row > 20 | imp < 2)"}),
        ("high ~ x + arm", {"family": "binomial", "marginal": "x,arm"}),
        ("y ~ x + (1|id)", {"test": "kenward-roger"}),
        ("Surv(time, high) ~ x", {}),
    ],
)
def test_it_pools_the_copies_and_a_set_leaves_each(formula, options):
    data = stacked()
    found = table("fit", formula, data, imputation="imp", by="id", drop=["s3"], **options)
    each = [table("fit", formula, copy, **options) for _, copy in data.groupby("imp")]
    estimates, errors = (np.array([own[name] for own in each]) for name in ("estimate", "std_error"))
    assert_allclose(found["estimate"], estimates.mean(axis=0), rtol=1e-6)
    assert_allclose(
        found["std_error"] ** 2, (errors**2).mean(axis=0) + 4 / 3 * estimates.var(axis=0, ddof=1), rtol=1e-6
    )
    fresh, columns = table("fit", formula, data[data.id != "s3"], imputation="imp", **options), ["estimate", "p_value"]
    assert_allclose(found[[f"{name}_without" for name in columns]], fresh[columns], rtol=1e-5)


def test_the_first_order_change_of_a_linear_model_is_exact():
    options = {"imputation": "imp", "id": "id"}
    first_order, exact = (table("cd", NHANES, load("imputations"), exact=exact, **options) for exact in (False, True))
    assert_allclose(first_order["cd"], exact["cd"], rtol=1e-8)


def test_a_level_that_some_copies_lack():
    data = stacked().assign(kind=lambda d: np.where((d.imp == 1) & (d.row < 4), "rare", d.arm))
    found = findings("fit", "y ~ x + kind", data, imputation="imp")
    assert found.table["estimate"].isna().tolist() == [False, False, False, True]
    assert any("Only some imputations can estimate kindrare" in warning for warning in found.warnings)
    with pytest.raises(CookscaleError, match="cannot be pooled"):
        table("fit", "y ~ x + kind", data.replace("rare", "0 first"), imputation="imp")


def test_audit_deletes_a_row_from_every_copy():
    result = run("audit", "chl ~ age + bmi", load("imputations"), imputation="imp", id="id", params="bmi")
    assert "Rubin's rules" in str(result)
    assert "id 21" in str(result)


@pytest.mark.parametrize("name", [".imp", "_Imputation_", "_mi_m"])
def test_stacked_files_need_the_option(name):
    data = load("imputations").rename(columns={"imp": name})
    with pytest.raises(CookscaleError, match=f"--imputation {name}"):
        table("fit", NHANES, data)
    assert table("fit", NHANES, data, subset=f"`{name}` == 1")["df"][0] == 21


@pytest.mark.parametrize(
    ("command", "options", "rows", "message"),
    [
        ("cd", {}, "imp >= 0", "must leave every copy"),
        ("cd", {"id": "age"}, "imp >= 0", "a different label for each row"),
        ("cd", {"id": "id", "full": True}, "imp >= 0", "--full cannot go with"),
        ("cscd", {"id": "id"}, "imp >= 0", "cscd cannot go with --imputation"),
        ("fit", {"by": "imp"}, "imp >= 0", "numbers the imputations"),
        ("fit", {"correlation": "ar1(1|age)"}, "imp >= 0", "order of the rows"),
        ("fit", {}, "imp <= 1", "two or more"),
        ("fit", {}, "imp == 0 or id < 15", "mlong"),
    ],
)
def test_refusals(command, options, rows, message):
    with pytest.raises(CookscaleError, match=message):
        table(command, NHANES, load("imputations").query(rows), imputation="imp", **options)


@pytest.mark.parametrize("formula", ["y ~ x", "Surv(exp(y)) ~ x"])
def test_equal_copies_give_what_stands_apart_in_one(formula):
    data = visits(5, subjects=20, times=4).assign(row=lambda d: np.arange(len(d)))
    data.loc[7, "y"] += 12
    copies = pd.concat([data.assign(imp=i) for i in (1, 2, 3)], ignore_index=True)
    pooled = table("outliers", formula, copies, imputation="imp", id="row")
    alone = table("outliers", formula, data)
    assert pooled["flagged"].equals(alone["flagged"])
    assert_allclose(pooled["statistic"], alone["statistic"], rtol=1e-6)


def test_a_set_stands_apart_if_it_does_in_most_copies():
    data = stacked()
    data.loc[(data.row == 3) & (data.imp < 2) | (data.row == 6) & (data.imp < 3), "y"] += 15
    found = table("outliers", "y ~ x", data, imputation="imp", id="row")
    assert found["set"][found["flagged"]].tolist() == ["6"]
    with pytest.raises(CookscaleError, match="takes two values"):
        table("outliers", "high ~ x", data, imputation="imp", id="row", family="binomial")
