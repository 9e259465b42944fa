"""What survey tools export: rows of description, and lists of ticked codes."""

import pandas as pd
import pytest

from cookscale.errors import DataError
from tests.data.reading import NA, contents, read, said, shown, workbook

NAMES = ["id", "Q1", "Q2", "cond"]
ABOUT = [["Response ID", "How many hours,\nin total?", "2. Your age", "cond"], [f"ImportId {name}" for name in NAMES]]
ROWS = [["R_1", 4.5, 51, "a"], ["R_2", 4.25, 42, "b"], ["R_3", 3.5, 30, "a"], ["R_4", 1.5, 33, "b"]]


def as_text(rows, sep=","):
    return pd.DataFrame(rows).to_csv(header=False, index=False, sep=sep)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("pack", [as_text, lambda rows: as_text(rows, "\t"), lambda rows: workbook(Data=rows)])
def test_rows_of_description_are_skipped(pack, count):
    table, messages = read(pack([NAMES, *ABOUT[:count], *ROWS]))
    assert contents(table) == pd.DataFrame(ROWS, columns=NAMES).to_dict("list")
    assert said(messages.notices, f"Skipped {count} row", "description")


def test_places_count_the_lines_of_description():
    assert read(as_text([NAMES, *ABOUT, *ROWS]))[0].place(0) == "line 5 (data row 1)"


@pytest.mark.parametrize(
    "row",
    [
        ["R_0", "refused", "unknown", "a"],
        ["R_0", "refused", 40, "c"],
        ["R_0", "n/a", "NULL", "c"],
        ["R_0", "<0.5", ">90", "c"],
        ["R_0", "4 h", "40 y", "c"],
        ["R_0", "skipped", "declined", "c"],
    ],
)
def test_a_first_row_of_data_is_kept(row):
    assert read(as_text([NAMES, row, *ROWS]), na=["skipped"])[0].n_rows == 5


@pytest.mark.parametrize("sep", [",", "\t", ";"])
@pytest.mark.parametrize("before", [0, 150])
def test_a_list_of_codes_is_no_number_beside_decimal_points(sep, before):
    ticked = ["3"] * before + ["1", "1,2", "2,3", "1,2,3"]
    table, messages = read(as_text([["y", "v"], *([1.5, cell] for cell in ticked)], sep))
    assert shown(table.column("v")) == ticked
    assert said(messages.notices, "'1,2'", "factor")


def test_a_slip_beside_decimal_points_is_an_error():
    with pytest.raises(DataError, match="'45,5' on line 3"):
        read('y,v\n1.5,40\n2.5,"45,5"\n3.5,50\n')[0].column("v")


def test_a_list_of_codes_stored_as_text():
    assert shown(read(pd.DataFrame({"v": ["1", "1,2", None]}), accept=["v"])[0].column("v")) == ["1", "1,2", NA]


def test_commas_that_could_be_lists_need_the_option_where_no_point_decides():
    with pytest.raises(DataError, match="--decimal point"):
        read('y,v\n1,"1,2"\n2,3\n')[0].column("v")
    assert shown(read('y,v\n1,"1,2"\n2,3\n', decimal="comma")[0].column("v")) == [1.2, 3]
    assert shown(read('y,v\n1,"1,2"\n2,3\n', decimal="point")[0].column("v")) == ["1,2", "3"]


def test_one_column_with_points_does_not_undo_a_file_of_decimal_commas():
    assert shown(read("item;a;b\n1.1;1,5;7,25\n1.2;2,5;3,5\n")[0].column("a")) == [1.5, 2.5]
