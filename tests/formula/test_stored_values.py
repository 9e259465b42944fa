"""Blank text, single precision and digits stored as text."""

import numpy as np
import pandas as pd
import pytest

from cookscale.errors import DataError
from tests.data.reading import said
from tests.formula.building import built

FLAGS = "y,flag,x\n1,,1\n2,LOCF,2\n3,NA,3\n4,WOCF,4\n5,,NA\n"


# R: which(with(read.csv(text = FLAGS), CONDITION)) - 1, except that is.na is true for blanks.
@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("flag != 'LOCF'", [0, 3, 4]),
        ("flag == ''", [0, 4]),
        ("'' != flag", [1, 3]),
        ("flag == flag", [0, 1, 3, 4]),
        ("flag %in% c('', 'WOCF')", [0, 3, 4]),
        ("flag %in% NA", [2]),
        ("!(flag %in% 'LOCF')", [0, 2, 3, 4]),
        ("factor(flag) != 'LOCF'", [0, 3, 4]),
        ("relevel(factor(flag), 'WOCF') == ''", [0, 4]),
        ("tolower(as.character(flag)) != 'locf'", [0, 3, 4]),
        ("ifelse(y < 3, flag, 'late') == ''", [0]),
        ("nchar(flag) == 0", [0, 4]),
        ("paste0(flag, 'a') == 'a'", [0, 4]),
        ("is.na(flag)", [0, 2, 4]),
    ],
)
def test_blank_text_compares_as_in_r(condition, rows):
    assert built(FLAGS, subset=condition, accept=["flag"] * ("paste" in condition))[0].rows.tolist() == rows


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("ifelse(flag == 'LOCF', 1, 0)", [0, 1, 0, 0]),
        ("factor(flag, levels = c('', 'LOCF', 'WOCF'))", [0, 1, 0, 0]),
        ("flag", [0, 1]),
    ],
)
def test_blank_text_in_a_term(term, column):
    assert built(FLAGS, f"y ~ {term}")[0].matrix[:, 1].tolist() == column


def test_a_blank_is_not_blamed_for_another_columns_gap():
    messages = built("y,flag,x\n1,,NA\n2,LOCF,2\n3,,3\n", subset="flag != 'LOCF' & x > 0")[1]
    assert said(messages.notices, "missing values in x:")


def test_a_column_that_is_all_blank(design):
    assert design("y ~ 1", {"y": [1, 2], "flag": ["", ""]}, subset="flag != 'LOCF'").rows.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("x == 99.9", [1]),
        ("99.9 != x", [0, 2, 3]),
        ("x %in% c(0.1, -0.7)", [0, 2]),
        ("x <= 0.1", [0, 2]),
        ("x > 99.9", [3]),
        ("x == '99.9'", [1]),
        ("abs(x) >= 0.7", [1, 2, 3]),
        ("between(as.numeric(x), -0.7, 99.9)", [0, 1, 2]),
        ("x < 1e300 & x != 1e-300", [0, 1, 2, 3]),
        ("x > max(x) - 1e-9", [3]),
    ],
)
def test_single_precision_matches_the_typed_number(design, condition, rows):
    columns = {"y": [1, 2, 3, 4], "x": np.float32([0.1, 99.9, -0.7, 100])}
    assert design("y ~ 1", columns, subset=condition).rows.tolist() == rows


# R: as.numeric(x), for x <- c("10", "2", "33") and for factor(x).
@pytest.mark.parametrize(
    ("x", "term", "numbers", "is_warned"),
    [
        (["10", "2", "33"], "as.numeric(x)", [10, 2, 33], False),
        (["10", "<2", "33"], "as.numeric(x)", [10, 33], True),
        (pd.Categorical(["10", "2", "33"]), "as.numeric(x)", [1, 2, 3], True),
        (pd.Categorical(["10", "2", "33"]), "as.numeric(as.character(x))", [10, 2, 33], False),
    ],
)
def test_as_numeric_of_text_and_of_a_factor(design, messages, x, term, numbers, is_warned):
    assert design(f"y ~ {term}", {"y": [1, 2, 3], "x": x}, accept=["x"] * is_warned).matrix[:, 1].tolist() == numbers
    assert bool(messages.warnings) == is_warned


def test_as_numeric_does_not_number_dates_that_cannot_be_read():
    with pytest.raises(DataError, match="date"):
        built(["01/02/2020", "03/04/2020", "05/06/2020"], "y ~ as.numeric(id)")
