"""Workbooks, and the files of other statistical software."""

import datetime as dt
import io
import sys

import pandas as pd
import pytest

from cookscale.errors import DataError, UsageError
from tests.data.reading import NA, contents, read, said, shown, workbook, written

FRAME = pd.DataFrame({"g": ["b", "A", "b"], "x": [1.234, None, 3.0]})
EXPECTED = {"g": ["b", "A", "b"], "x": [1.234, NA, 3]}


def test_a_sheet_with_a_title_and_a_margin():
    rows = [
        [],
        [None, "Trial"],
        [None, "id", "x", "day", "ok"],
        [None, "007", 1.234, dt.date(2024, 1, 31), True],
        [None, 8, "n/a", dt.datetime(2024, 2, 1), False],
    ]
    table, _ = read(workbook(Data=rows))
    assert contents(table) == {"id": [7, 8], "x": [1.234, NA], "day": [19753, 19754], "ok": [1, 0]}
    assert shown(table.labels("id")) == ["007", "8"]
    assert table.place(1) == "row 5 of the sheet (data row 2)"


def test_choosing_a_sheet():
    data = workbook(Empty=[], First=[["x"], [1]], Second=[["x"], [2]])
    table, messages = read(data)
    assert contents(table) == {"x": [1]}
    assert said(messages.notices, "'First'", "--sheet")
    for sheet in ("Second", "3", 3):
        assert contents(read(data, sheet=sheet)[0]) == {"x": [2]}
    with pytest.raises(DataError, match="Did you mean 'Second'"):
        read(data, sheet="second")


def test_a_decimal_comma_in_a_sheet_does_not_change_its_true_numbers():
    data = workbook(Data=[["k", "x"], [1, 1.234], [2, "2,5"]])
    with pytest.raises(DataError, match="--decimal"):
        read(data)[0].column("x")
    assert shown(read(data, decimal=",")[0].column("x")) == [1.234, 2.5]


def test_parquet():
    pytest.importorskip("pyarrow")
    frame = FRAME.assign(
        dose=pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True),
        long=pd.array([2**60, 2**60 + 1, None], dtype="Int64"),
        day=[dt.date(1970, 1, 3), None, dt.date(1970, 1, 4)],
    )
    data = frame.set_axis([5, 9, 2]).to_parquet()
    table, _ = read(data)
    assert table.names == ("g", "x", "dose", "long", "day")
    assert contents(table).items() >= (EXPECTED | {"day": [2, NA, 3]}).items()
    assert (table.column("dose").levels, table.column("dose").ordered) == (("low", "high"), True)
    assert shown(table.labels("long")) == [str(2**60), str(2**60 + 1), NA]
    assert table.row_labels([0]).tolist() == [1]
    with pytest.raises(UsageError, match="--sep.*Parquet"):
        read(data, sep=",")
    with pytest.raises(DataError, match="Parquet"):
        read(data[:-20])


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport"])
def test_stata_spss_and_sas(writer, tmp_path):
    frame = FRAME.assign(day=[dt.date(2024, 1, 31)] * 3)
    assert contents(read(written(writer, frame, tmp_path))[0]) == EXPECTED | {"day": [19753] * 3}


def test_an_older_stata_file():
    pytest.importorskip("pyreadstat")
    FRAME.to_stata(out := io.BytesIO(), write_index=False, version=114)
    assert contents(read(out.getvalue())[0]) == EXPECTED


def test_value_labels(tmp_path):
    frame = pd.DataFrame({"arm": [2.0, 1, 9], "age": [30.0, 40, 99]})
    labels = {"arm": {1: "placebo", 2: "drug"}, "age": {99: "refused"}}
    data = written("write_sav", frame, tmp_path, variable_value_labels=labels, missing_ranges={"arm": [9]})
    with pytest.raises(DataError, match="99, labelled 'refused', on data row 3.*--na 99"):
        read(data)[0].column("age")
    table, _ = read(data, accept=["age"])
    assert contents(table) == {"arm": ["drug", "placebo", NA], "age": [30, 40, 99]}
    assert table.column("arm").levels == ("placebo", "drug")
    assert contents(read(data, na=["99"])[0])["age"] == [30, 40, NA]


@pytest.mark.parametrize(
    ("module", "start"),
    [("pyarrow", b"PAR1\x15"), ("pyreadstat", b"<stata_dta>"), ("python_calamine", b"\xd0\xcf\x11\xe0")],
)
def test_a_missing_extra_gives_the_command(module, start, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UsageError, match=r'pip install "\.\[files\]"'):
        read(start)


@pytest.mark.parametrize("ordered", [False, True])
def test_a_parquet_factor_of_numbers_stays_a_factor(ordered):
    pytest.importorskip("pyarrow")
    table, messages = read(pd.DataFrame({"k": pd.Categorical([10, 8, None, 10], ordered=ordered)}).to_parquet())
    column = table.column("k")
    assert (column.levels, column.ordered, column.codes.tolist()) == (("8", "10"), ordered, [1, 0, -1, 1])
    assert said(messages.notices, "'k'", "sorted")


def test_a_parquet_dictionary_from_outside_pandas():
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"k": arrow.array([8, 10, 8]).dictionary_encode()}), out := io.BytesIO())
    assert read(out.getvalue())[0].column("k").levels == ("8", "10")


def test_merged_cells_are_filled():
    rows = [["Trial"], ["y", "arm", "x"], [1, "a", 5], [2, None, 6], [3, None, 7], [4, "b", 8]]
    book = pytest.importorskip("openpyxl").load_workbook(io.BytesIO(workbook(Data=rows)))
    for cells in ("A1:C1", "B3:B5"):
        book.active.merge_cells(cells)
    book.save(out := io.BytesIO())
    table, messages = read(out.getvalue())
    assert shown(table.labels("arm")) == ["a", "a", "a", "b"]
    assert said(messages.notices, "merged")
