"""Errors that name the cause and the way out."""

import pytest

from cookscale.errors import DataError, UsageError
from cookscale.formula import parse_formula
from cookscale.formula.evaluation.functions.table import FUNCTIONS
from cookscale.formula.syntax.spelling import misspelt
from tests.formula.building import built

SAME_FUNCTION = {"ifelse": ["if_else"], "if_else": ["ifelse"]}


@pytest.mark.parametrize(
    ("subset", "words"),
    [("x == 5", "is true in none"), ("y == 1 | x == 5", "--subset removed 2 rows, and of the rest each has a missing")],
)
def test_no_rows_left_names_the_subset(subset, words):
    with pytest.raises(DataError, match=words):
        built("y,x\n1,NA\n2,1\n3,2\n", "y ~ x", subset)


@pytest.mark.parametrize(
    ("formula", "subset", "words"),
    [
        ("y ~ age_years", None, "backticks: `age years`"),
        ("y ~ 1", "Sex == Male", "no column 'Male'. If it is a value, put it in quotes: \"Male\""),
        ("y ~ 1", "Sex %in% c(Male, Female)", 'quotes: "Male"'),
        ("y ~ I(Male != Sex)", None, 'quotes: "Male"'),
        ("y ~ 1", "sex == 'Male'", r"Did you mean 'Sex'\?$"),
    ],
)
def test_hints_for_an_unknown_name(formula, subset, words):
    with pytest.raises(DataError, match=words):
        built("y,age years,Sex\n1,8,Male\n2,9,Female\n", formula, subset)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Log", "log"),
        ("as_numeric", "as.numeric"),
        ("as.facor", "as.factor"),
        ("ceilling", "ceiling"),
        ("arcsin", "asin"),
    ],
)
def test_a_misspelt_function_is_offered(written, meant):
    with pytest.raises(UsageError, match=f"Did you mean '{meant}'"):
        parse_formula(f"y ~ {written}(x)")


@pytest.mark.parametrize("written", ["sqr", "log3", "logis", "cloglog", "sinc", "lchoose", "rnorm", "car::logit"])
def test_a_function_that_only_looks_alike_is_not_offered(written):
    with pytest.raises(UsageError, match="is unknown. Add its result"):
        parse_formula(f"y ~ {written}(x)")


def test_no_function_is_taken_for_a_slip_of_another():
    for name in FUNCTIONS:
        assert misspelt(name, FUNCTIONS.keys() - {name}) in (None, *SAME_FUNCTION.get(name, ())), name


def test_a_level_that_only_looks_alike_is_not_offered():
    notices = built(["Week 12", "Week 2"], subset="id != 'Week 1'", accept=["id"])[1].notices
    assert "The values are Week 12 and Week 2" in notices[0]
