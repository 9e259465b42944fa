import math
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from cookscale.errors import DataError, UsageError
from cookscale.formula import build_design, parse_formula
from tests.formula import building

NAN = float("nan")
SMALL = {
    "y": [1.0, 4, 2, 8, 5, 7],
    "x": [2.0, 0, -1, 3, NAN, 5],
    "g": list("aabbcc"),
    "w": [1, 0, 2, 1, 1, 3],
}


def test_missing_rows_get_one_notice(design, messages):
    built = design("y ~ log(gap) + (1|grade)")
    assert messages.notices == ["Left out 5 rows with missing values in gap and grade: rows 2, 5, 17, 30 and 41."]
    assert built.left_out == {"subset": 0, "missing": 5, "zero_weight": 0}


def test_each_row_is_left_out_for_one_reason(design, messages):
    built = design("y ~ x + g", SMALL, subset="y != 7", weights="w")
    assert built.rows.tolist() == [0, 2, 3]
    assert built.left_out == {"subset": 1, "missing": 1, "zero_weight": 1}
    assert built.weights.tolist() == [1, 2, 1]
    assert built.names == ("(Intercept)", "x", "gb")
    assert "weight 0: row 2" in messages.notices[-1]


@pytest.mark.parametrize(
    "options",
    [{"weights": "gap"}, {"required_numbers": ["gap"]}, {"required_labels": ["gap"]}, {"subset": "gap > 0"}],
)
def test_columns_outside_the_formula_must_be_complete_too(design, messages, options):
    assert design("y ~ x", **options).left_out["missing"] == 3
    assert "gap: rows 2, 17 and 30" in messages.notices[0]


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ log(x)", {}, r"log\(x\) is infinite or undefined in rows 2 and 3"),
        ("y ~ I(1/x)", {}, "infinite in row 2"),
        ("y ~ I(sqrt(x) > 1)", {}, "undefined in row 3"),
        ("y ~ factor(sqrt(x))", {}, "undefined in row 3"),
        ("y ~ ifelse(sqrt(x) > 1, 'a', 'b')", {}, "undefined in row 3"),
        ("y ~ scale(sqrt(x))", {}, "undefined in row 3"),
        ("y ~ scale(1/x)", {"subset": "x > 0"}, "infinite in row 2"),
        ("cbind(y, sqrt(x)) ~ 1", {}, "undefined in row 3"),
        ("y ~ 1", {"subset": "sqrt(x) > 1"}, "undefined in row 3"),
        ("y ~ I(1e200 * y):I(1e200 * w)", {}, "infinite in rows 1, 3"),
        ("y ~ I(x - mean(x))", {}, "na.rm = TRUE.*row 5"),
        ("y ~ scale(0 * y)", {}, "same"),
        ("y ~ log(g)", {}, r"log\(g\), text"),
        ("y ~ offset(g)", {}, "numbers"),
        ("y ~ I(g > 'a')", {}, "no order"),
        ("y ~ I(y == 'a')", {}, "compared with the text 'a'"),
        ("y ~ relevel(g, 'B')", {}, "Did you mean 'b'"),
        ("y ~ relevel(w, 2)", {}, "factor"),
        ("y ~ poly(w, 4)", {}, "distinct"),
        ("y ~ ns(y, knots = 9)", {}, "knots"),
        ("y ~ gg", {}, "'gg'.*'g'"),
        ("y ~ g", {"subset": "g == 'a'"}, "g has only one level, 'a'"),
        ("y ~ 1", {"subset": "y > 100"}, "No rows are left"),
        ("y ~ x", {"subset": "y == 5"}, r"No rows are left.*x \(1 row\)"),
        ("y ~ 1", {"subset": "y"}, "true or false"),
        ("y ~ 1", {"weights": "x"}, "negative in row 3"),
        ("y ~ 1", {"weights": "w", "subset": "w == 0"}, "every weight"),
        ("y ~ 1", {"weights": "g"}, "numbers"),
        ("y ~ 1", {"required_numbers": ["g"]}, "numbers"),
    ],
)
def test_faults_in_the_data_are_named(design, formula, options, words):
    with pytest.raises(DataError, match=words):
        design(formula, SMALL, **options)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ 0", "no coefficients"),
        ("y ~ I(2)", "each row"),
        ("y ~ I(g == c('a', 'b'))", "%in%"),
        ("y ~ poly(y, 1.5)", "whole number"),
        ("y ~ ns(y, df = 1e9)", "5,000"),
        ("y ~ ifelse(y > 2, factor(w), 0)", "codes"),
    ],
)
def test_faults_in_a_call_are_usage_errors(design, formula, words):
    with pytest.raises(UsageError, match=words):
        design(formula, SMALL)


def test_an_undefined_value_is_harmless_in_a_row_not_in_use(design):
    assert design("y ~ log(x)", SMALL, subset="x > 0").rows.tolist() == [0, 3, 5]
    columns = {"y": [1, 2, 3], "x": [-1, 2, 3], "z": [NAN, 1, 2]}
    assert design("y ~ ifelse(x > 0, log(x), z)", columns).rows.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("formula", "subset", "words"),
    [
        ("log(y) ~ .", None, "leaves out the column log"),
        ("y ~ cut(k, c(1, 3, 5))", None, "has no level for rows"),
        ("y ~ factor(k, levels = 1:3)", None, "no level"),
        ("y ~ x", "ward %in% c('a', 'b', 'theatre')", "no row has the value 'theatre'"),
        ("y ~ (0 + k|site:k)", None, "factor"),
        ("y ~ (1|ward) + (x|ward)", None, "(Intercept) is in two random terms of ward"),
    ],
)
def test_what_r_does_silently_against_the_likely_intent_gets_a_warning(design, messages, formula, subset, words):
    design(formula, subset=subset)
    assert len(messages.warnings) == 1
    assert words in messages.warnings[0]


def test_an_ordinary_formula_says_nothing(design, messages):
    design("y ~ (x + arm)^2 + cut(z, 3) + I(site == 'north') + offset(k) + (x||ward)", subset="k %in% 1:4")
    assert messages.warnings == messages.notices == []


def test_columns_take_the_place_of_constants_but_not_of_functions(design):
    columns = {"y": [1, 2, 4], "pi": [5, 6, 7], "T": [1, 0, 2], "sqrt": [1, 4, 9]}
    assert design("y ~ 0 + I(pi + T + F) + sqrt(sqrt)", columns).matrix.tolist() == [[6, 1], [6, 2], [9, 3]]


def test_numbers_mixed_with_words_are_a_factor_only_when_asked(design):
    columns = {"y": range(12), "id": [*map(str, range(11)), "A7"]}
    assert len(design("y ~ factor(id)", columns).names) == 12
    assert len(design("y ~ . - id", columns, subset="id != 'A7'").rows) == 11
    with pytest.raises(DataError, match="A7"):
        design("y ~ id", columns)


def test_a_categorical_keeps_its_order(design):
    dose = pd.Categorical(["high", "low", "mid", "low"], ["none", "low", "mid", "high"])
    assert design("y ~ dose", {"y": range(4), "dose": dose}).names[1:] == ("dosemid", "dosehigh")
    assert design("y ~ dose", {"y": range(4), "dose": dose.as_ordered()}).names[1:] == ("dose.L", "dose.Q")


def test_times_compare_with_text(design):
    columns = {"y": range(4), "at": pd.date_range("2021-03-01 22:00", periods=4, freq="h")}
    assert design("y ~ 1", columns, subset="at >= '2021-03-02'").rows.tolist() == [2, 3]
    assert design("y ~ 1", columns, subset="'2021-03-01 22:30' > at").rows.tolist() == [0]
    with pytest.raises(DataError, match="not a date"):
        design("y ~ 1", columns, subset="at > '1/3/2021'")


def test_poly_takes_its_basis_from_the_values_present(design):
    np.testing.assert_allclose(
        design("y ~ poly(x, 2)", SMALL).matrix, design("y ~ poly(x, 2)", pd.DataFrame(SMALL).dropna()).matrix
    )


def test_bases_do_not_depend_on_the_origin(design):
    far = design("y ~ poly(k + 1.7e9, 3) + scale(k + 1.7e9)").matrix
    np.testing.assert_allclose(far, design("y ~ poly(k, 3) + scale(k)").matrix, atol=1e-6)


def test_poly_is_exact_on_skewed_values(design):
    x = [0, 1, 2, 5, 10, 20, 40, 3_000, 100_000]
    exact = []
    for power in range(7):
        column = np.array([Fraction(value) ** power for value in x])
        exact.append(column - sum(other * (other @ column) / (other @ other) for other in exact))
    expected = np.array(exact[1:], dtype=float).T
    built = design("y ~ 0 + poly(x, 6)", {"y": x, "x": x}).matrix
    np.testing.assert_allclose(built, expected / np.linalg.norm(expected, axis=0), atol=1e-10)


def test_polynomial_contrasts_are_exact_up_to_their_limit(design):
    # The highest contrast is the alternating binomial coefficients.
    highest = np.array([(-1.0) ** level * math.comb(94, level) for level in range(95)])
    built = design("y ~ ordered(y + 1)", {"y": range(95)}).matrix
    np.testing.assert_allclose(built[:, -1], highest / np.linalg.norm(highest), atol=1e-10)
    with pytest.raises(DataError, match="limit of 95"):
        design("y ~ ordered(y + 1)", {"y": range(96)})


def test_responses(design):
    assert design("cbind(k, 6 - k) ~ x").response.names == ("k", "6 - k")
    assert design("y>12 ~ x").response.label == "y > 12"
    assert design("smoker ~ x", subset="smoker").response.levels == ("FALSE", "TRUE")
    assert design("arm ~ x", subset="arm != 'control'").response.levels == ("Drug", "placebo")
    assert design("y ~ x").response.levels is None


def test_terms_point_at_their_columns(design):
    assert design("y ~ arm * x").terms == {"(Intercept)": (0,), "arm": (1, 2), "x": (3,), "arm:x": (4, 5)}


def test_random_terms_keep_the_order_written_with_parents_first(design):
    random = design("y ~ (1|k) + (x||site/ward)").random
    assert [(term.grouping.name, *term.names) for term in random] == [
        ("k", "(Intercept)"),
        ("site", "(Intercept)"),
        ("site:ward", "(Intercept)"),
        ("site", "x"),
        ("site:ward", "x"),
    ]


def test_minus_one_after_a_random_term_removes_the_intercept(design):
    assert design("y ~ (1|ward) - 1 + x").names == ("x",)


def test_too_many_columns_are_refused(design):
    with pytest.raises(DataError, match=r"limit of 5,000; factor\(x\):factor\(z\):arm has"):
        design("y ~ factor(x):factor(z):arm")


def test_the_matrix_is_not_copied(table_of, messages):
    rng = np.random.default_rng(0)
    n = 50_000
    table = table_of({"y": rng.normal(size=n), "x": rng.normal(size=n), "g": rng.integers(30, size=n)})
    tracemalloc.start()
    built = build_design(parse_formula("y ~ x * factor(g)"), table, messages)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * built.matrix.nbytes


def test_a_plain_formula_imports_neither_formulaic_nor_scipy():
    script = """
import sys, pandas
from cookscale.data import ReadOptions, read_table
from cookscale.formula import build_design, parse_formula
from cookscale.messages import Messages
table = read_table(pandas.DataFrame({"y": [1, 2, 3], "g": list("aba")}), ReadOptions(), Messages())
build_design(parse_formula("log(y) ~ C(g) + round(y) + (1|g)"), table, Messages())
print({"formulaic", "scipy"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("right", "names"),
    [  # with a bar as fixest 0.14 has them, and otherwise as lm does
        ("x:I(t > 1) | id", ["x:I(t > 1)"]),
        ("x + I(t > 1) | id", ["x", "I(t > 1)"]),
        ("i(g) + x:I(t > 1) | id", ["g::b", "x:I(t > 1)"]),
        ("g + x:I(t > 1) | id", ["gb", "x:I(t > 1)FALSE", "x:I(t > 1)TRUE"]),
        ("x:I(g == 'a') | id", ['x:I(g == "a")FALSE', 'x:I(g == "a")TRUE']),
        ("x:post | id", ["x:postFALSE", "x:postTRUE"]),
        ("x:I(t > 1)", ["(Intercept)", "x:I(t > 1)FALSE", "x:I(t > 1)TRUE"]),
    ],
)
def test_among_numbers_and_absorbed_effects_a_condition_is_a_number(right, names):
    source = "y,x,t,g,post,id\n1,2,1,a,FALSE,1\n4,3,2,b,TRUE,1\n2,5,1,b,FALSE,2\n8,7,2,a,TRUE,2\n"
    made, messages = building.built(source, f"y ~ {right}")
    assert list(made.names) == names
    assert ("as.numeric" in " ".join(messages.notices)) == ("|" in right and "FALSE" in " ".join(names))
    if names[-1].startswith("x:I(t > 1)"):
        assert made.matrix[:, -1].tolist() == [0, 3, 0, 7]
