import pytest

from cookscale.errors import UsageError
from cookscale.formula import parse_expression, parse_formula


def refusal(text):
    with pytest.raises(UsageError) as caught:
        parse_formula(text)
    return str(caught.value)


def at_caret(message):
    *_, shown, caret = message.splitlines()
    return shown[caret.index("^") :]


@pytest.mark.parametrize(
    ("text", "words", "rest"),
    [
        ("", "nothing", ""),
        ("weight age", "'~'", "age"),
        ("y + x", "'~' is missing", ""),
        ("y = x", "'~'", "= x"),
        ("~ x", "response is missing", "~ x"),
        ("'y' ~ x", "response", "'y' ~ x"),
        ("y ~ x ~ z", "only one '~'", "~ z"),
        ("y ~ x +", "missing at the end", ""),
        ("y ~ x + * z", "missing before '*'", "* z"),
        ("y ~ x + (1|id", "')' is missing", ""),
        ("y ~ x)", "no '('", ")"),
        ("y ~ body mass", "backticks", "mass"),
        ("y ~ `body mass", "never closed", "`body mass"),
        ("y ~ d$x", "'$'", "$x"),
        ("y ~ x[1]", "--subset", "[1]"),
        ("y ~ x − 1", "minus", "− 1"),
        ("y ~ x + 2", "I()", "2"),
        ("y ~ x^k", "power", "k"),
        ("y ~ I(x<-1)", "'< -'", "<-1)"),
        ("y ~ I(1 < x < 3)", "chained", "< 3)"),
        ("y ~ I(a && b)", "'&'", "&& b)"),
        ("y ~ I(a %*% b)", "%*% is not supported", "%*% b)"),
        ("y ~ log(.)", "'.'", ".)"),
        ("y ~ sqtr(x)", "Did you mean 'sqrt'?", "sqtr(x)"),
        ("y ~ ln(x)", "Did you mean 'log'?", "ln(x)"),
        ("y ~ x + (eval(z)|g)", "'eval' is unknown", "eval(z)|g)"),
        ("y ~ stats::offset(x)", "'stats::offset'", "stats::offset(x)"),
        ("y ~ s(x)", "s() is not supported", "s(x)"),
        ("Surv(t, d) ~ frailty(g)", "frailty() is not supported", "frailty(g)"),
        ("y ~ Error(id)", "Error() is not supported", "Error(id)"),
        ("y ~ lag(x)", "lag() is not supported", "lag(x)"),
        ("y ~ sqrt(x, 2)", "too many", "2)"),
        ("y ~ ns(x, dof = 2)", "'dof'", "dof = 2)"),
        ("y ~ cut(x)", "'breaks'", "cut(x)"),
        ("y ~ factor(x, exclude = NULL)", "NULL", "factor(x, exclude = NULL)"),
        ("y ~ x + 1|g", "brackets", "|g"),
        ("y ~ x:(1|g)", "only be added", "1|g)"),
        ("y ~ x - (1|g)", "only be added", "1|g)"),
        ("y ~ (1|a + b)", "grouping", "a + b)"),
        ("y ~ (1|a|b)", "one bar", "|b)"),
        ("y ~ (0|g)", "no effects", "0|g)"),
    ],
)
def test_a_fault_is_named_with_a_caret_under_it(text, words, rest):
    message = refusal(text)
    assert words in message
    assert at_caret(message) == rest


@pytest.mark.parametrize("after", [0, 3, 200])
def test_a_long_formula_is_shown_through_a_window(after):
    message = refusal("y ~ " + "age + " * 200 + "? " + "+ z " * after)
    assert at_caret(message).startswith("?")
    assert max(map(len, message.splitlines()[1:])) <= 80


def test_the_caret_allows_for_wide_characters_and_no_escape_is_echoed():
    *_, shown, caret = refusal("体重 ~ \x1b[31m").splitlines()
    assert "\x1b" not in shown
    assert caret.index("^") == len("  ") + 4 + len(" ~ ")


def test_limits_are_refused_by_name():
    assert "10,000" in refusal("y ~ x" + " " * 9_996)
    assert "100 levels" in refusal("y ~ " + "(" * 101 + "x" + ")" * 101)
    assert "100 levels" in refusal("y ~ " + "-" * 5_000 + "x")
    assert "5,000 model columns" in refusal(f"y ~ ({' + '.join(f'x{i}' for i in range(30))})^20")
    assert "5,000 model columns" in refusal(f"y ~ (({'+'.join('abcdefghijkl')})^12 || g/h)")


def test_formulas_at_the_limits_are_built(design):
    assert design("y ~ x" + "+z" * 4_990).names == ("(Intercept)", "x", "z")
    nested = design("y ~ x + " + "I(1 + " * 100 + "x" + ")" * 100).matrix
    assert nested[:, 2] == pytest.approx(nested[:, 1] + 100)


def test_a_formula_knows_its_columns():
    formula = parse_formula("log(y) ~ ns(x, df = 3) + `a b` + (z|school/factor(class))")
    assert formula.columns == {"y", "x", "a b", "z", "school", "class"}
    assert formula.grouping_columns == {"school", "class"}
    assert formula.has_random
    assert parse_formula("y ~ . - x").columns is None
    assert not parse_formula("y ~ I(a | b)").has_random


def test_an_expression_knows_its_columns_and_its_option():
    assert parse_expression("dept %in% c('A', 'B') & !is.na(age)", "--subset").columns == {"dept", "age"}
    with pytest.raises(UsageError, match="--subset.*'=='"):
        parse_expression("dept = 'A'", "--subset")
