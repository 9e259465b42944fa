"""A DataFrame as the source."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from cookscale.data import Categories, Logicals, Numbers
from cookscale.errors import DataError, UsageError
from tests.data.reading import NA, read, shown


@pytest.mark.parametrize(
    ("series", "kind", "expected"),
    [
        (pd.Series([1, None], dtype="Int64"), Numbers, [1, NA]),
        (pd.Series([Decimal("1.5"), None]), Numbers, [1.5, NA]),
        (pd.Series([1, pd.NA], dtype=object), Numbers, [1, NA]),
        (pd.Series([1.234, "."]), Numbers, [1.234, NA]),
        (pd.Series(["1.5", "."]), Numbers, [1.5, NA]),
        (pd.Series([True, None], dtype="boolean"), Logicals, [1, NA]),
        (pd.Series([False, None]), Logicals, [0, NA]),
        (pd.Series(["b", None], dtype="string"), Categories, ["b", NA]),
        (pd.Series(["NA", "ZA"]), Categories, ["NA", "ZA"]),
        (pd.Series(["2", "10"]), Categories, ["2", "10"]),
        (pd.Series([dt.date(1970, 1, 3), None]), Numbers, [2, NA]),
        (pd.Series(pd.to_datetime(["1970-01-03", None])), Numbers, [2, NA]),
        (pd.Series(pd.to_datetime(["1970-01-01 02:00+01:00", None])), Numbers, [3600, NA]),
        (pd.Series(pd.to_timedelta(["2 days", None])), Numbers, [2, NA]),
    ],
)
def test_types(series, kind, expected):
    column = read(series.to_frame("v"))[0].column("v")
    assert isinstance(column, kind)
    assert shown(column) == expected


def test_a_categorical_keeps_its_order():
    dose = pd.Categorical(["high", None, "low"], ["low", "mid", "high"], ordered=True)
    column = read(pd.DataFrame({"dose": dose}))[0].column("dose")
    assert (column.levels, column.ordered, column.codes.tolist()) == (("low", "mid", "high"), True, [2, -1, 0])


def test_labels():
    frame = pd.DataFrame({"a": [3.0, np.nan, 2.5], "b": np.float32([0.1, 1, 1]), "c": [1, "1", "x"]})
    table, _ = read(frame)
    assert shown(table.labels("a")) == ["3", NA, "2.5"]
    assert shown(table.labels("b")) == ["0.1", "1", "1"]
    assert table.labels("c").levels == ("1", "x")


def test_the_index_labels_rows_and_places_faults():
    table, _ = read(pd.DataFrame({"v": ["1", "2", "x"]}, index=["p", "q", "r"]))
    assert table.row_labels(np.array([2, 0])).tolist() == ["r", "p"]
    with pytest.raises(DataError, match=r"'x' on data row 3 \(index r\)"):
        table.column("v")


def test_naming_a_stray_word_as_missing_gives_numbers():
    assert shown(read(pd.DataFrame({"v": ["1", "2", "x"]}), na=["x"])[0].column("v")) == [1, 2, NA]


def test_many_numbers_stored_as_text_are_refused():
    table, _ = read(pd.DataFrame({"v": [str(number / 4) for number in range(20)]}))
    with pytest.raises(DataError, match="stored as text.*20 levels.*as.numeric"):
        table.column("v")
    assert len(table.column("v", as_factor=True).levels) == 20


def test_the_frame_is_left_alone():
    frame = pd.DataFrame({"v": [1.0, -99.0]})
    assert shown(read(frame, na=["-99"])[0].column("v")) == [1, NA]
    read(frame)[0].column("v").values[0] = 5
    assert frame["v"].tolist() == [1, -99]


@pytest.mark.parametrize("values", [[1j, 2j], [[1], [2]]])
def test_what_cannot_be_modelled_is_refused(values):
    with pytest.raises(DataError, match="'v'"):
        read(pd.DataFrame({"v": values}))[0].column("v")


@pytest.mark.parametrize("option", [{"sep": ","}, {"decimal": ","}, {"skip": 0}, {"sheet": 1}])
def test_options_for_files_do_not_apply(option):
    with pytest.raises(UsageError, match=f"--{next(iter(option))}.*DataFrame"):
        read(pd.DataFrame({"v": [1]}), **option)


def test_a_multiindex_reads_as_a_combination():
    index = pd.MultiIndex.from_tuples([("a", 0), ("a", 1.0), ("b", None)])
    table, _ = read(pd.DataFrame({"v": [1, 2, 3]}, index=index))
    assert table.row_labels(np.array([2, 0, 1])).tolist() == ["b:NA", "a:0", "a:1"]
    assert table.place(0) == "data row 1 (index a:0)"


@pytest.mark.parametrize("index", ["g", ["g", "h"]])
def test_a_column_that_is_the_index(index):
    with pytest.raises(DataError, match="'g'.*reset_index"):
        read(pd.DataFrame({"v": [1], "g": ["a"], "h": [2]}).set_index(index))[0].labels("g")


@pytest.mark.parametrize("entries", [["yes", "no", "maybe"], [30, 10, 20]])
@pytest.mark.parametrize("ordered", [False, True])
def test_an_arrow_dictionary_is_a_factor(entries, ordered):
    arrow = pytest.importorskip("pyarrow")
    chunks = [
        arrow.DictionaryArray.from_arrays(arrow.array(codes, "uint8"), dictionary, ordered=ordered)
        for codes, dictionary in [([1, None, 0], entries[:2]), ([0, 1, 2], [entries[2], entries[0], None])]
    ]
    table, _ = read(pd.DataFrame({"v": pd.arrays.ArrowExtensionArray(arrow.chunked_array(chunks))}))
    column = table.column("v")
    assert (column.levels, column.ordered) == (tuple(map(str, entries)), ordered)
    assert column.codes.tolist() == [1, -1, 0, 2, 0, -1]
    assert shown(table.labels("v")) == shown(column)
