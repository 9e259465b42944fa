"""The `outliers` command: its columns and its refit against `fit`, its refusals, and its report."""

import numpy as np
import pandas as pd
import pytest

from cookscale import CookscaleError
from tests.support.running import findings, run, table
from tests.support.samples import load

GROWTH = "weight ~ age + (1|id)"


@pytest.fixture(scope="module")
def misweighed():
    chicks = load("chicks")
    return chicks.assign(weight=chicks["weight"] * np.where(chicks["id"].isin([7, 41]), 4, 1))


@pytest.mark.parametrize("formula", [GROWTH, "weight ~ age", "cbind(weight, sqrt(weight)) ~ age"])
def test_the_change_is_that_of_fit_in_the_term(misweighed, formula):
    found = table("outliers", formula, misweighed, by="id")
    assert " ".join(found.columns) == "set size term statistic df p_adjusted change_in_se flagged note"
    assert found["set"][found["flagged"]].tolist() == ["7", "41"]
    both = found.merge(table("fit", formula, misweighed, by="id"), on=["set", "term"])
    assert len(both) == 50
    np.testing.assert_allclose(both["change_in_se_x"], both["change_in_se_y"], atol=1e-3)


def test_the_estimates_without_are_those_of_the_other_rows_with_the_same_kind_of_errors(misweighed):
    result = run("outliers", "weight ~ age", misweighed, cluster="id")
    without = pd.DataFrame(result.method["without_apart"])
    expected = table("fit", "weight ~ age", misweighed[~misweighed["id"].isin([7, 41])], cluster="id")
    for name in ("estimate", "std_error", "p_value"):
        np.testing.assert_allclose(without[f"{name}_without"], expected[name], rtol=1e-8)
    assert "2 of 50 stand apart" in str(result) and "With and without the 2 that stand apart" in str(result)


def test_the_report_says_when_the_only_coefficient_gains_significance():
    data = pd.DataFrame({"y": [0.8, 1.1, 0.9, 1.3, 1.0, 0.7, 1.2, 1.05, -30]})
    assert "Without it, (Intercept) gains significance." in str(run("outliers", "y ~ 1", data))


def test_an_extreme_value_that_the_others_agree_with_gets_a_warning():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": np.append(1e12, rng.normal(size=29)), "y": rng.normal(size=30)})
    found = findings("outliers", "y ~ x", data)
    assert not found.table["flagged"].any()
    assert any("extreme value in row 0" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("constricted ~ log(volume)", "finney", {"family": "binomial"}, "takes two values.*--by"),
        ("constricted ~ log(volume)", "finney", {}, "takes two values"),
        ("score ~ age", "gesell", {"combinations": 2}, "no two may overlap"),
        ("weight ~ age", "chicks", {"by": "diet", "subset": "diet != 'A'"}, r"too few levels of diet \(3\)"),
        ("weight ~ diet", "chicks", {"by": "diet"}, "rests on one diet alone"),
    ],
)
def test_what_cannot_be_compared_is_refused_by_name(formula, data, options, message):
    with pytest.raises(CookscaleError, match=message):
        table("outliers", formula, load(data), **options)


def test_a_set_is_listed_under_a_coefficient_that_it_bears_on(misweighed):
    """The coefficient of age is the slope on diet A, which the other chicks cannot move."""
    found = table("outliers", "weight ~ age * diet", misweighed, by="id").set_index("set")
    on_other_diets = misweighed.loc[misweighed["diet"] != "A", "id"].astype(str).unique()
    assert found.loc[on_other_diets, "term"].str.contains("diet").all()
