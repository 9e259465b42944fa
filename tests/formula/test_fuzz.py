"""Any text gives a result or one of our own errors, with no warning from numpy."""

import random
import time
from contextlib import suppress

import numpy as np
import pytest

from cookscale.errors import CookscaleError, UsageError
from cookscale.formula import (
    build_design,
    parse_contrast,
    parse_expression,
    parse_formula,
    parse_grouping,
    parse_structure,
)
from cookscale.formula.evaluation.functions.table import FUNCTIONS
from cookscale.messages import Messages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COLUMNS = ["x", "z", "k", "gap", "arm", "grade", "smoker", "day", "dose.mg", "`body mass`", "y", "w"]
CONSTANTS = ["0", "1", "2", "3", "0.5", "1e308", "1e-320", "1e999", "NA", "NaN", "NULL", "TRUE", "F", "pi"]
CONSTANTS += ["'Drug'", "''", "'2020-02-01'", "c(2, 5)", "c(NA, 1)", "1:3", "c('low', 'mid')"]
OPERATORS = ["+", "-", "*", "/", ":", "^", "%in%", "%%", "%/%", "==", "<", ">=", "&", "|"]
PIECES = [*COLUMNS, *CONSTANTS, *OPERATORS, *"()(),~.`'\"\\ =!\n\0é体²", "||", "::", "log(", "ar1(", "ident("]


def expression(rng, depth):
    draw = rng.random()
    if depth == 0 or draw < 0.2:
        return rng.choice(COLUMNS if rng.random() < 0.7 else CONSTANTS)
    if draw < 0.4:
        return f"({expression(rng, depth - 1)} {rng.choice(OPERATORS)} {expression(rng, depth - 1)})"
    if draw < 0.45:
        return rng.choice("-!") + expression(rng, depth - 1)
    name = rng.choice([*FUNCTIONS, "poly", "ns", "bs", "cut", "factor", "scale", "ifelse"])
    arguments = [expression(rng, depth - 1) for _ in range(FUNCTIONS[name].required)]
    for parameter in FUNCTIONS[name].signature.split()[len(arguments) - (name in ("c", "cbind", "poly")) :]:
        if rng.random() < 0.3:
            value = rng.choice(CONSTANTS) if rng.random() < 0.8 else expression(rng, depth - 1)
            arguments.append(value if parameter == "..." else f"{parameter} = {value}")
    return f"{name}({', '.join(arguments)})"


def builds(table, formula, subset=None):
    try:
        condition = subset and parse_expression(subset, "--subset")
        built = build_design(parse_formula(formula), table, Messages(), subset=condition)
    except CookscaleError:
        return False
    except Exception as error:
        raise AssertionError(f"{formula} with subset {subset}") from error
    assert built.matrix.shape == (len(built.rows), len(built.names)), formula
    for array in (built.matrix, built.response.values, *(term.matrix for term in built.random)):
        assert np.isfinite(array).all(), formula
    return True


@pytest.mark.parametrize("seed", range(3))
def test_well_formed_nonsense(trial, seed):
    rng = random.Random(seed)
    built = 0
    for _ in range(500):
        inner = expression(rng, rng.randint(1, 3))
        built += builds(trial, rng.choice(["y ~ {}", "y ~ arm * I({})", "{} ~ x", "y ~ ({}|k)"]).format(inner))
        builds(trial, "y ~ x", subset=inner)
    assert built > 100


@pytest.mark.parametrize("seed", range(3))
def test_jumbled_text(trial, seed):
    rng = random.Random(seed)
    for _ in range(500):
        text = "".join(rng.choices(PIECES, k=rng.randint(0, 7)))
        builds(trial, rng.choice(["", "y ~ ", "y ~ x + (1|"]) + text)
        for read, context in [
            (parse_contrast, ["(Intercept)", "x", "z", "x:z", "`body mass`"]),
            (parse_grouping, ["x"]),
            (parse_structure, "--correlation"),
            (parse_structure, "--variance"),
        ]:
            with suppress(CookscaleError):
                read(text, context)


@pytest.mark.parametrize("opening", ["(", "log(", "-", "!", "x^", "(x+", "I(x|x&x<x+x*x%%x:-", "ifelse(x,x,", "(1|"])
@pytest.mark.parametrize("depth", [20, 99, 200, 450])
def test_deep_nesting(trial, opening, depth):
    builds(trial, f"y ~ {opening * depth}x{')' * opening.count('(') * depth}")


def test_a_tree_that_is_deep_on_its_left(trial):
    assert not builds(trial, "y ~ I" + "(" * 99 + "x" + ":x%%x*x+x<x&x)" * 99)


def test_crossings_that_repeat_themselves_do_not_hang():
    every_term = f"({'+'.join('abcdefghijkl')})^12"
    start = time.process_time()
    with pytest.raises(UsageError, match="limit"):
        parse_formula("y ~ " + ":".join([every_term] * 300))
    parse_formula("y ~ (a + b + c)^2000000000")
    assert time.process_time() - start < 5
