"""IDs that are numbers."""

import pandas as pd
import pytest

from cookscale.errors import DataError
from tests.data.reading import said
from tests.formula.building import built

LONG = [str(123456789012345670 + step) for step in (2, 0, 1, 0)]
DOTTED = ["1.1", "1.10", "1.2", "1.10"]


@pytest.fixture(params=["file", "int64", "Int64", "object"])
def long_ids(request):
    if request.param == "file":
        return LONG
    return pd.DataFrame({"y": range(4), "id": pd.Series(list(map(int, LONG)), dtype=request.param)})


@pytest.mark.parametrize("term", ["factor(id)", "as.factor(id)", "factor(I(id))", "factor(ifelse(y < 9, id, NA))"])
def test_long_ids_keep_their_levels(long_ids, term):
    design, messages = built(long_ids, f"y ~ 0 + {term}")
    assert list(design.names) == [term + label for label in sorted(set(LONG))]
    assert design.matrix.argmax(axis=1).tolist() == [2, 0, 1, 0]
    assert not messages.warnings


@pytest.mark.parametrize(
    ("subset", "rows"),
    [
        ("id != '123456789012345670'", [0, 2]),
        ("id != 123456789012345670", [0, 2]),
        ("123456789012345671 == id", [2]),
        ("factor(id) == 123456789012345671", [2]),
        ("id %in% c('123456789012345671', '123456789012345672')", [0, 2]),
        ("id %in% c(123456789012345671, 123456789012345672)", [0, 2]),
    ],
)
def test_every_digit_of_a_long_id_is_compared(long_ids, subset, rows):
    design, messages = built(long_ids, subset=subset)
    assert design.rows.tolist() == rows
    assert not messages.warnings


def test_long_ids_in_other_places():
    design, messages = built(LONG, subset="id != 123456789012345673", accept=["id"])
    assert len(design.rows) == 4
    assert said(messages.warnings, "no row has the value '123456789012345673'")
    assert said(built(LONG, subset="id >= 123456789012345671", accept=["id"])[1].warnings, "too many digits")
    assert built(f"y,a,b\n1,{LONG[0]},{LONG[1]}\n2,{LONG[0]},{LONG[0]}\n", subset="a == b")[0].rows.tolist() == [1]
    design, _ = built(LONG, f"y ~ 0 + factor(id, levels = c({LONG[0]}, {LONG[2]}, {LONG[1]}))")
    assert design.matrix.argmax(axis=1).tolist() == [0, 2, 1, 2]
    # These are different doubles, but all print as 1e+15.
    assert len(built([str(10**15 + step) for step in range(3)], "y ~ factor(id)")[0].names) == 3


@pytest.mark.parametrize("labels", [DOTTED, ["7", "007", "8"], ["1.12345678901234561", "1.1234567890123459", "2"]])
@pytest.mark.parametrize("function", ["factor", "as.factor", "ordered"])
def test_a_factor_that_merges_labels_says_so(labels, function):
    with pytest.raises(DataError, match="one level.*--accept id"):
        built(labels, f"y ~ {function}(id)")
    design, messages = built(labels, f"y ~ {function}(id)", accept=["id"])
    assert len(design.names) == 2
    assert said(messages.notices, f"'{labels[0]}' and '{labels[1]}'", "one level")


@pytest.mark.parametrize(
    ("subset", "rows"),
    [("id != '1.10'", [0, 2]), ("id == '1.1'", [0]), ("id %in% c('1.10', '1.2')", [1, 2, 3]), ("id != 1.10", [2])],
)
def test_quotes_choose_one_spelling(subset, rows):
    design, messages = built(DOTTED, subset=subset, accept=[] if "'" in subset else ["id"])
    assert design.rows.tolist() == rows
    assert said(messages.notices, "'1.1' and '1.10'")


def test_spellings_that_are_not_asked_for_do_no_harm():
    assert not built(DOTTED, subset="id != '1.2'")[1].warnings
    assert not built(DOTTED, "y ~ id")[1].warnings


@pytest.mark.parametrize("subset", ["id == 1", "id == '1'", "id %in% c('1')"])
def test_one_and_one_point_zero_are_the_same(subset):
    """R: id <- c(1, 1.0, 2.50); levels(factor(id)); which(id == '1')"""
    labels = ["1", "1.0", "2.50"]
    design, messages = built(labels, "y ~ factor(id)")
    assert (list(design.names), messages.warnings) == (["(Intercept)", "factor(id)2.5"], [])
    design, messages = built(labels, subset=subset)
    assert (design.rows.tolist(), messages.warnings) == ([0, 1], [])


def test_padding_and_the_sign_of_zero_do_not_make_labels():
    design, messages = built(["0.0", "-0.0", " 0", "NA", "1"], "y ~ factor(id)", "id %in% c(0, 1)")
    assert (design.rows.tolist(), len(design.names), messages.warnings) == ([0, 1, 2, 4], 2, [])
