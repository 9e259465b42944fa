"""What a table says of its columns beyond their values, and a table with repeated rows."""

import numpy as np
import pandas as pd
import pytest

from tests.data.reading import NA, contents, read, shown

TEXT = 'x,g,day\n1.50,,1970-01-02\n2,NA,1970-01-03\n3,a,1970-01-04\n4,"",1970-01-05\n'


def test_blank_is_where_r_holds_empty_text():
    # R: read.csv(text = TEXT)$g is c("", NA, "a", ""), and with na.strings = c("", "NA") has no ""
    assert read(TEXT)[0].column("g").blank.tolist() == [True, False, False, True]
    assert read(TEXT, na=[""])[0].column("g").blank is None
    assert read(pd.DataFrame({"g": ["", None, "a"]}))[0].column("g").blank.tolist() == [True, False, False]


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_single_precision_in_a_frame(dtype):
    table, _ = read(pd.DataFrame({"x": pd.Series([99.9, 0.1], dtype=dtype)}), na=["99.9"])
    assert table.column("x").single_precision
    assert shown(table.column("x")) == [NA, float(np.float32(0.1))]
    assert shown(table.labels("x")) == [NA, "0.1"]


def test_repeated_rows_follow_the_original():
    table = read(TEXT)[0].repeated(np.array([2, 0, 0, 1]))
    assert table.n_rows == 4
    assert contents(table) == {"x": [3, 1.5, 1.5, 2], "g": ["a", NA, NA, NA], "day": [3, 1, 1, 2]}
    assert table.column("g").blank.tolist() == [False, True, True, False]
    assert shown(table.labels("x")) == ["3", "1.50", "1.50", "2"]
    cells = table.written("x")
    assert [cells.texts[code] for code in cells.codes] == ["3", "1.50", "1.50", "2"]
    assert table.row_labels(np.arange(4)).tolist() == [3, 1, 1, 2]
    assert (table.place(2), table.is_time("day")) == ("line 2 (data row 1)", "date")
