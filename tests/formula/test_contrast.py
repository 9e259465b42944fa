import numpy as np
import pytest

from cookscale.errors import DataError, UsageError
from cookscale.formula import parse_contrast

CUT, RELEVEL = "cut(x, c(0, 3))(0,3]", 'relevel(g, "p")q'
NAMES = ["(Intercept)", "a", "b", "a:b", "`a-b`", "`my col`:a", "log(x)", "poly(x, 2)1", "age18", "age18-25"]
NAMES += [CUT, RELEVEL, "`2`", "gA B", "gAB"]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("a-b", {"a": 1, "b": -1}),
        ("`a-b`", {"`a-b`": 1}),
        ("a + 12*a:b", {"a": 1, "a:b": 12}),
        ("(Intercept) + 2*a", {"(Intercept)": 1, "a": 2}),
        ("((Intercept) + a)/2", {"(Intercept)": 0.5, "a": 0.5}),
        ("-a*1e-1 - -b + (1/4 + 1)*b", {"a": -0.1, "b": 2.25}),
        ("`log(x)` - poly( x,2 )1", {"log(x)": 1, "poly(x, 2)1": -1}),
        ("(cut(x,c(0,3))(0,3] - a)", {CUT: 1, "a": -1}),
        (f"2 * `{CUT}`", {CUT: 2}),
        ("relevel(g, 'p')q", {RELEVEL: 1}),
        ("my col:a + `my col` : a + `a`:`b`", {"`my col`:a": 2, "a:b": 1}),
        ("age18-25 - age18", {"age18-25": 1, "age18": -1}),
        ("2 * `2`", {"`2`": 2}),
        ("gA B - gAB", {"gA B": 1, "gAB": -1}),
    ],
)
def test_weights(text, weights):
    np.testing.assert_allclose(parse_contrast(text, NAMES), [weights.get(name, 0) for name in NAMES])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "missing"),
        ("a +", "missing"),
        ("a b", "operator"),
        ("2a", r"'\*'"),
        ("(a + b", r"'\)' is missing"),
        ("a * b", "not linear"),
        ("1/a", "not linear"),
        ("a^2", "not linear"),
        ("a + 1", "constant"),
        ("3", "constant"),
        ("a = b", "without '='"),
        ("a - a", "zero"),
        ("a/0", "zero"),
        ("1e999*a", "infinite"),
        ("(" * 101 + "a" + ")" * 101, "100 levels"),
    ],
)
def test_what_is_not_a_linear_combination_is_refused(text, words):
    with pytest.raises(UsageError, match=words):
        parse_contrast(text, NAMES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a - Intercept", r"'Intercept'.*Did you mean '\(Intercept\)'"),
        ("poly(x, 2)2 + a", r"'poly\(x, 2\)2' is not"),
        ("age181", "'age181' is not"),
        ("g A B", "more than one"),
    ],
)
def test_an_unknown_coefficient_is_named(text, words):
    with pytest.raises(DataError, match=words):
        parse_contrast(text, NAMES)


def test_every_coefficient_can_be_typed_as_it_is_printed(design):
    names = design("y ~ cut(z, c(-Inf, -1, 0, Inf)) * `body mass` + ordered(k) + I(x > 5) + factor(-k/3)").names
    for name, unit in zip(names, np.eye(len(names)), strict=True):
        assert parse_contrast(f"3 * {name} - ({name})", names).tolist() == (2 * unit).tolist()
