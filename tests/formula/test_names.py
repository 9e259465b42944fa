"""Names that clash, and the names that --params and --contrast accept."""

import numpy as np
import pytest

from cookscale.errors import DataError
from cookscale.formula import parse_contrast
from tests.data.reading import said
from tests.formula.building import built, columns_named

COLUMNS = {
    "y": np.arange(6.0),
    "age": [3.0, 1, 4, 1, 5, 9],
    "diet": list("ABCABC"),
    "dietB": [2.0, 7, 1, 8, 2, 8],
    "dietC": list("uuvvww"),
    "g": ["a", "1x", "b"] * 2,
    "g1": ["a", "x"] * 3,
    "body mass": [1.0, 4, 1, 4, 2, 1],
}


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("diet + dietB", ["diet[B]", "dietC", "dietB"]),
        ("dietB + age * diet", ["dietB", "age", "diet[B]", "dietC", "age:diet[B]", "age:dietC"]),
        ("cbind(a = age, a = dietB)", ["cbind(a = age, a = dietB)a", "cbind(a = age, a = dietB)a.1"]),
    ],
)
def test_names_differ_and_each_can_be_asked_for(design, messages, right, names):
    made = design(f"y ~ {right}", COLUMNS)
    assert list(made.names[1:]) == names
    assert messages.warnings
    for column, name in enumerate(made.names):
        assert columns_named(name.split(","), made) == [column]
        assert np.flatnonzero(parse_contrast(name, made.names)).tolist() == [column]


def test_the_renamed_column_is_the_level(design, messages):
    made = design("y ~ diet + dietB", COLUMNS)
    assert made.matrix[:, made.names.index("diet[B]")].tolist() == [0, 1, 0, 0, 1, 0]
    assert made.matrix[:, made.names.index("dietB")].tolist() == COLUMNS["dietB"]
    assert said(messages.warnings, "dietB", "B of diet is diet[B]")


def test_levels_of_two_factors_clash(design):
    assert design("y ~ 0 + g + g1", COLUMNS).names == ("g[1x]", "ga", "gb", "g1[x]")


def test_a_term_with_the_name_of_another_terms_coefficient(design, messages):
    made = design("y ~ diet + dietC", COLUMNS)
    assert made.names == ("(Intercept)", "dietB", "dietC", "dietCv", "dietCw")
    assert (columns_named(["dietC"], made), columns_named(["`dietC`"], made)) == ([2], [3, 4])
    assert said(messages.notices, "`dietC`")


def test_random_effects_of_one_grouping_differ(design, messages):
    made = design("y ~ (0 + diet + dietB || g1)", COLUMNS)
    assert [term.names for term in made.random] == [("dietA", "diet[B]", "dietC"), ("dietB",)]
    assert not said(messages.warnings, "two random terms")


def test_responses_differ(design, messages):
    assert design("cbind(y, y = age, y.1 = dietB) ~ 1", COLUMNS).response.names == ("y", "y.2", "y.1")
    assert said(messages.warnings, "response", "y.2")
    assert design("cbind(y, `y:age` = dietB) ~ age * g1", COLUMNS).response.names == ("y", "`y:age`")


def test_groups_differ(design):
    made = design("y ~ (1|a:b)", {"y": [1, 2, 3], "a": ["A:B", "A", "A"], "b": ["C", "B:C", "1:2"]})
    assert made.random[0].grouping.labels == ("`A:B`:C", "A:`B:C`", "A:1:2")


def test_terms_of_long_ids_stay_apart():
    ids = ["1234567890123456789", "1234567890123456788", "1"]
    made, _ = built(ids, f"y ~ 0 + I(1 * (id == {ids[0]})) + I(1 * (id == {ids[1]}))")
    assert made.matrix.tolist() == [[1, 0], [0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("dietB:age", ["age:dietB"]),
        ("diet : age", ["age:dietB", "age:dietC"]),
        ("poly(dietB,2)", ["poly(dietB, 2)1", "poly(dietB, 2)2"]),
        ("body mass,age", ["age", "`body mass`"]),
        ("Q('body mass')", ["`body mass`"]),
    ],
)
def test_params_in_any_order_and_spacing(design, written, meant):
    made = design("y ~ age * diet + poly(dietB, 2) + `body mass`", COLUMNS)
    assert [made.names[column] for column in columns_named(written.split(","), made)] == meant


def test_a_contrast_takes_an_interaction_in_either_order():
    assert parse_contrast("dietB:age - 2*age:dietC", ["age:dietB", "age:dietC"]).tolist() == [1, -2]
    assert parse_contrast("u2:30:t1:45", ["t1:30:u2:45", "t1:45:u2:30"]).tolist() == [0, 1]


@pytest.mark.parametrize("written", ["dietA:age", "dietA", "age:dietD", "wage", "poly(dietB, 3)"])
def test_no_hint_names_a_coefficient_that_only_looks_alike(design, written):
    made = design("y ~ age * diet + poly(dietB, 2)", COLUMNS)
    for ask in (lambda: columns_named(written.split(","), made), lambda: parse_contrast(written, made.names)):
        with pytest.raises(DataError, match="coefficients are") as caught:
            ask()
        assert f"'{written}'" in str(caught.value)


@pytest.mark.parametrize(("written", "meant"), [("Age", "age"), ("deit", "diet"), ("diet[T.B]:age", "age:dietB")])
def test_a_plain_slip_gets_a_hint(design, written, meant):
    with pytest.raises(DataError, match=f"Did you mean '{meant}'"):
        columns_named([written], design("y ~ age * diet", COLUMNS))
