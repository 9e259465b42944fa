"""The codes behind the value labels of SPSS and Stata."""

import pandas as pd
import pytest

from cookscale.errors import DataError
from tests.data.reading import said
from tests.formula.building import built


@pytest.fixture(params=["write_sav", "write_dta"])
def survey(request, tmp_path):
    frame = pd.DataFrame({"y": [1.0, 2, 3, 4], "age": [12, 8, 14, 8], "sx": [1, 2, 2, 1], "dose": [1, 2, 1, 2]})
    labels = {"age": {8: "d", 12: "c", 14: "b"}, "sx": {1: "F", 2: "M"}, "dose": {1: "2", 2: "4"}}
    write = getattr(pytest.importorskip("pyreadstat"), request.param)
    write(frame, str(tmp_path / "data"), variable_value_labels=labels)
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("as.numeric(age)", [12, 8, 14, 8]),
        ("I(age - 8)", [4, 0, 6, 0]),
        ("pmin(age, 10)", [10, 8, 10, 8]),
        ("ifelse(sx == 1, age, 0)", [12, 0, 0, 8]),
        ("as.numeric(as.factor(age))", [2, 1, 3, 1]),
        ("factor(sx, levels = c(2, 1))", [1, 0, 0, 1]),
        ("sx", [0, 1, 1, 0]),
    ],
)
def test_labelled_columns_give_their_codes(survey, term, values):
    design, messages = built(survey, f"y ~ {term}")
    assert (design.matrix[:, 1].tolist(), messages.warnings) == (values, [])


@pytest.mark.parametrize(
    ("subset", "rows"),
    [("sx == 1", [0, 3]), ("sx == 'M'", [1, 2]), ("age > 8", [0, 2]), ("age %in% c(8, 14)", [1, 2, 3])],
)
def test_labelled_columns_compare_by_code_or_label(survey, subset, rows):
    design, messages = built(survey, subset=subset)
    assert (design.rows.tolist(), messages.warnings) == (rows, [])


def test_doubtful_codes(survey):
    assert said(built(survey, subset="sx != 0", accept=["sx"])[1].notices, "code 0", "1 (F) and 2 (M)")
    assert said(built(survey, subset="dose == 2", accept=["dose"])[1].warnings, "both a code and a label")
    with pytest.raises(DataError, match="no row has the code 0"):
        built(survey, subset="sx != 0")


def test_a_labelled_response_and_weights(survey):
    design, messages = built(survey, "age ~ y", weights="sx")
    assert design.response.has_codes
    assert said(messages.notices, "as.numeric(age)")
    assert design.weights.tolist() == [1, 2, 2, 1]
    assert built(survey, "as.numeric(age) ~ y")[0].response.values[:, 0].tolist() == [12, 8, 14, 8]
