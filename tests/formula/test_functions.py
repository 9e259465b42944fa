"""Functions in the cases that test_against_r.py cannot reach: Python's spellings, warnings and refusals."""

import re
from pathlib import Path

import numpy as np
import pytest

from cookscale.errors import CookscaleError
from cookscale.formula.evaluation.functions.table import FUNCTIONS
from tests.data.reading import said


# The formulas on the right are held to R in test_against_r.py.
@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("np.log(x) + numpy.sqrt(x) + np.power(z, 2) + np.arctan(z)", "log(x) + sqrt(x) + I(z^2) + atan(z)"),
        ("np.where(smoker == True, np.pi, z) + np.clip(x, 2, 5)", "ifelse(smoker, pi, z) + pmin(pmax(x, 2), 5)"),
        ("center(gap) + I(x - np.mean(gap))", "scale(gap, scale = FALSE) + I(x - mean(gap, na.rm = TRUE))"),
        ("standardize(x) + I(z / np.std(z))", "I(scale(x) * sqrt(60/59)) + I(z / sd(z) * sqrt(60/59))"),
        ("C(k) * Q('body mass')", "factor(k) * `body mass`"),
        ("C(arm, Treatment(reference='placebo'))", "relevel(arm, 'placebo')"),
        ("C(dose.mg, Treatment(40))", "relevel(factor(dose.mg), '40')"),
        ("C(arm, Sum) + C(k, Poly) + C(ward, Helmert())", "C(arm, sum) + ordered(k) + C(ward, helmert)"),
        ("coalesce(gap, x) + between(k, 2, 3)", "ifelse(is.na(gap), x, gap) + I(k >= 2 & k <= 3)"),
    ],
)
def test_other_spellings(design, python, r):
    np.testing.assert_allclose(design(f"y ~ {python}").matrix, design(f"y ~ {r}").matrix, rtol=1e-12, atol=1e-14)


def test_other_spellings_of_a_grouping(design):
    random = design("y ~ (1|C(k)) + (1|Q('ward')) + (1|interaction(site, k))").random
    assert [term.grouping.name for term in random] == ["k", "ward", "site:k"]


# R 4.2: the term itself.
@pytest.mark.parametrize(
    ("term", "x", "expected"),
    [
        ("round(x)", [0.5, 1.5, 2.5, -2.5], [0, 2, 2, -2]),
        ("round(x, 1)", [0.15, 0.25, 0.35, 0.45, 0.65], [0.1, 0.2, 0.3, 0.4, 0.7]),
        ("signif(x, 1)", [25, 35, 0, -0.25], [20, 40, 0, -0.2]),
        ("bs(x, knots = 2, degree = 1, Boundary.knots = c(2, 4))", [1, 2, 3, 5], [1.5, 1, 0.5, -0.5]),
    ],
)
def test_values_at_the_edges(design, term, x, expected):
    assert design(f"y ~ {term}", {"y": x, "x": x}).matrix[:, 1].tolist() == expected


@pytest.mark.parametrize(
    ("term", "words"),
    [("rank(gap)", "highest ranks"), ("paste(grade)", "text NA"), ("ave(gap, k)", "no summary")],
)
def test_surprising_rules_for_missing_values_are_said(design, messages, term, words):
    design(f"y ~ {term}", accept=("gap", "grade"))
    assert said(messages.warnings, words)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("asin(x)", "undefined in rows"),
        ("logit(k/5)", "infinite in rows"),
        ("rank(log(z))", "undefined in rows"),
        ("paste(log(z) > 0)", "undefined in rows"),
        ("I(x/max(gap))", "na.rm"),
        ("rank(k, ties.method = 'random')", "ties.method"),
        ("dummy(dose.mg, 10)", "position"),
        ("dummy(arm, 'drug')", "Did you mean 'Drug'"),
        ("C(arm, contr.sum(4))", "3 levels"),
        ("C(arm, poly, 1)", "how.many"),
        ("C(arm, eval(x))", "contrasts must be"),
        ("grepl('[[:upper:]]', arm)", "classes"),
        ("np.load(x)", "unknown"),
    ],
)
def test_refusals(design, term, words):
    with pytest.raises(CookscaleError, match=words):
        design(f"y ~ {term}")


def test_contrasts_are_of_the_levels_in_use(design):
    made = design("y ~ C(g, sum)", {"y": [1, 2, 3], "g": list("abc")}, subset="g != 'c'")
    assert made.matrix[:, 1].tolist() == [1, -1]
    with pytest.raises(CookscaleError, match="reference level 'Drug'"):
        design("y ~ C(arm, base = 2)", subset="arm != 'Drug'")


def test_the_manual_lists_every_function():
    words = set(re.findall(r"[\w.]+", (Path(__file__).parents[2] / "docs" / "models.md").read_text()))
    assert {re.sub(r"^np\.(arc)?", "", name) for name in FUNCTIONS} <= words
