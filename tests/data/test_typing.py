"""What the cells of one column become."""

import io

import pytest

from cookscale.data import Categories, Logicals, Numbers, ReadOptions, read_table, sort_levels
from cookscale.errors import DataError
from cookscale.messages import Messages
from tests.data.reading import NA, one_column, read, said, shown


@pytest.mark.parametrize(
    ("cells", "sep", "expected"),
    [
        (["1e3", "-.5", "+2.", "Inf"], ",", [1000, -0.5, 2, float("inf")]),
        (["1", ".", "#DIV/0!", "n/a", "NaN", ".a", "", "NULL"], ",", [1, *[NA] * 7]),
        (["−3.5", "１２"], ",", [-3.5, 12]),
        (["$1,200.50", "-$3.00"], ",", [1200.5, -3]),
        (["1'234.5", "2"], ";", [1234.5, 2]),
        (["1,234", "0,5"], ";", [1.234, 0.5]),
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1.234", "2.345"], "\t", [1.234, 2.345]),
        (["0.000000000000000000123", "1"], ",", [1.23e-19, 1]),
        (["0,000000000000000000123", "1"], ";", [1.23e-19, 1]),
        (["1" + "0" * 30, "1"], ",", [1e30, 1]),
        (["1" + "0" * 400, "1"], ",", [float("inf"), 1]),
    ],
)
def test_numbers(cells, sep, expected):
    column = one_column(cells, sep)[0].column("v")
    assert isinstance(column, Numbers)
    assert shown(column) == expected


@pytest.mark.parametrize(("cells", "sep"), [(["1.234", "17"], ";"), (["1,234", "17"], "\t"), (["1,234", "2.345"], ",")])
def test_a_mark_that_could_be_either_needs_the_option(cells, sep):
    with pytest.raises(DataError, match=r"line 2 \(data row 1\).*--decimal"):
        one_column(cells, sep)[0].column("v")
    values = {one_column(cells, sep, decimal=mark)[0].column("v").values[0] for mark in ".,"}
    assert values == {1.234, 1234}


@pytest.mark.parametrize("cells", [["1,234", "17"], ["1.5", "2.25", "2,125"]])
def test_thousands_that_look_like_a_slip_are_refused(cells):
    with pytest.raises(DataError, match="thousands, add --accept v"):
        one_column(cells)[0].column("v")
    assert one_column(cells, accept=["v"])[0].column("v").values.max() > 1000


def test_a_thousands_point_far_down_is_not_a_decimal_point():
    table, _ = read("x;y\n" + "1,5;900\n" * 300 + "2,5;1.234\n")
    assert table.column("y").values[-1] == 1234


@pytest.mark.parametrize("rows_before", [4, 400])
@pytest.mark.parametrize("stray", ["2.5O", "<0.1", "None", "2,5", "1_000", "TRUE", "1e", "10²"])
def test_a_stray_cell_is_named(stray, rows_before):
    table, _ = one_column(["1.5"] * rows_before + [stray])
    place = f"'{stray}' on line {rows_before + 2} (data row {rows_before + 1})"
    with pytest.raises(DataError) as caught:
        table.column("v")
    assert place in str(caught.value)
    assert shown(table.column("v", as_factor=True))[-1] == shown(table.labels("v"))[-1] == stray
    assert table.is_time("v") is None


def test_a_stray_cell_in_a_later_chunk_is_found():
    table, _ = read("x,y\n" + "1,2\n" * 300_000 + "1,oops\n")
    assert table.column("x").values.sum() == 300_001
    with pytest.raises(DataError, match="line 300002"):
        table.column("y")


def test_only_columns_in_use_raise_or_speak():
    table, messages = read("x,bad,dot,twin,twin\n1,1,.,1,1\n2,2,1,1,1\n3,oops,2,1,1\n")
    assert shown(table.column("x")) == [1, 2, 3]
    assert messages.notices == messages.warnings == []
    with pytest.raises(DataError, match="named 'twin'"):
        table.column("twin")
    with pytest.raises(DataError, match="Did you mean 'bad'"):
        table.labels("Bad")


def test_hints_do_not_limit_what_can_be_asked():
    source = io.StringIO("a,b,c\n01,1.50,x\n02,2.50,y\n")
    table = read_table(source, ReadOptions(), Messages(), wanted=["b", "absent"], as_labels=["a"])
    assert shown(table.column("a")) == [1, 2]
    assert shown(table.labels("b")) == ["1.50", "2.50"]
    assert shown(table.column("c")) == ["x", "y"]


def test_a_given_missing_number_covers_its_spellings():
    table, _ = one_column(["-99", "-99.0", "3"], na=["-99"])
    assert shown(table.column("v")) == [NA, NA, 3]
    assert shown(table.labels("v")) == [NA, NA, "3"]


def test_words_that_may_be_levels_stay_levels():
    table, messages = one_column(["None", "N/A", "-", "NA", ".", "", "Inf"], accept=["v"])
    assert shown(table.column("v")) == shown(table.labels("v")) == ["None", "N/A", "-", NA, NA, NA, "Inf"]
    assert said(messages.notices, "'.'", "missing")


def test_spaces_around_a_level_are_dropped():
    table, messages = one_column(["a", "a ", "b"])
    assert table.column("v").levels == ("a", "b")
    assert said(messages.warnings, "read as one")


def test_labels_that_r_would_merge():
    table, messages = one_column(["7", "007", "1.1", "1.10", "8"])
    assert len(table.labels("v").levels) == 5
    assert said(messages.notices, "'7' and '007'", "'1.1' and '1.10'")
    assert said(messages.warnings, "kept apart")


def test_logicals():
    column = one_column(["TRUE", "false", "T", "NA"])[0].column("v")
    assert isinstance(column, Logicals)
    assert shown(column) == [1, 0, 1, NA]
    assert isinstance(one_column(["F", "M"])[0].column("v"), Categories)


def test_levels_sort_as_in_r():
    # R: icuSetCollate(locale = "en_US"); sort(levels)
    levels = "-1|+1|<5|>5|10|9|a|A|a b|a c|a_b|a-b|a.b|aa|ab|ad|æ|af|B|e|E|é|f|o|ø|p|ss|ß|st"
    assert "|".join(sort_levels(sorted(levels.split("|")))) == levels
    assert one_column(["placebo", "Drug", "control"])[0].column("v").levels == ("control", "Drug", "placebo")


# R: as.numeric(as.Date(c("2024-01-31", "2024-02-01")))
@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-31", "2024-02-01"],
        ["2024/1/31", "2024/2/1"],
        ["31/01/2024", "01/02/2024"],
        ["1/31/24", "2/1/24"],
        ["31.01.2024", "1.2.2024"],
        ["31JAN2024", "01FEB2024"],
        ["31-Jan-24", "1-Feb-24"],
        ["January 31, 2024", "Feb 1, 2024"],
    ],
)
def test_dates(cells):
    table, messages = one_column([*cells, "NA"])
    assert shown(table.column("v")) == [19753, 19754, NA]
    assert table.is_time("v") == "date"
    assert said(messages.notices + messages.warnings, "31 January 2024")


# R: as.numeric(as.POSIXct("2024-01-31 13:30:00", tz = "UTC"))
@pytest.mark.parametrize(
    "cell", ["2024-01-31 13:30", "2024-01-31T15:30:00+02:00", "1/31/2024 1:30 PM", "31JAN2024:13:30:00"]
)
def test_times(cell):
    table, _ = one_column([cell])
    assert shown(table.column("v")) == [1706707800]
    assert table.is_time("v") == "datetime"


@pytest.mark.parametrize(
    ("cells", "match"),
    [
        (["01/02/2024", "03/04/2024"], "day or month"),
        (["31/01/2024", "01/31/2024"], "line 3"),
        (["2024-01-31", "2024-02-30"], "'2024-02-30' on line 3"),
        (["2024-01-31", "2024-02-01", "soon"], "'soon' on line 4"),
    ],
)
def test_unclear_dates_are_refused_but_can_be_levels(cells, match):
    table, _ = one_column(cells)
    with pytest.raises(DataError, match=match):
        table.column("v")
    assert shown(table.column("v", as_factor=True)) == cells


def test_counts_with_a_pooled_top_are_a_factor():
    table, _ = one_column(["0", "1", "3+", "2", "0", "1"])
    assert table.column("v").levels == ("0", "1", "2", "3+")  # levels(mlmRev::Contraception$livch)


def test_a_file_read_in_halves_keeps_its_rows_in_order():
    count = 400_000
    table, _ = read("x,g\n" + "".join(f"{row}.5,g{row % 7}\n" for row in range(count)))
    assert table.column("x").values.tolist() == [row + 0.5 for row in range(count)]
    assert table.column("g").codes.tolist() == [row % 7 for row in range(count)]


@pytest.mark.parametrize(("order", "days"), [("dmy", [31, 92]), ("mdy", [1, 62])])
def test_an_option_settles_the_order_of_day_and_month(order, days):
    text = "v,w\n01/02/1970,1\n03/04/1970,2\n"
    with pytest.raises(DataError, match="--dates dmy"):
        read(text)[0].column("v")
    assert read(text, dates=order)[0].column("v").values.tolist() == days
