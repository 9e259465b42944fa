"""Errors that name the cause and the way out."""

import pytest

from cookscale.errors import DataError
from tests.formula.building import built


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
