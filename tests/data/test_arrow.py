"""Parquet files, and frames of Arrow and polars."""

import datetime as dt
import io

import pandas as pd
import pytest

from cookscale.data import is_frame
from cookscale.errors import DataError
from tests.data.reading import NA, contents, read, said, shown

arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")


def saved(table, **settings):
    parquet.write_table(table, out := io.BytesIO(), **settings)
    return out.getvalue()


def test_int96_times_outside_the_range_of_nanoseconds():
    moments = [dt.datetime(9999, 12, 31), dt.datetime(1600, 1, 1, 12), None]
    data = saved(arrow.table({"t": moments}), use_deprecated_int96_timestamps=True, store_schema=False)
    # R: as.numeric(as.POSIXct(c("9999-12-31 00:00", "1600-01-01 12:00"), tz = "UTC"))
    assert shown(read(data)[0].column("t")) == [253402214400, -11676052800, NA]


@pytest.mark.parametrize("pack", [saved, arrow.table])
def test_arrows_types_decide_the_units(pack):
    columns = {
        "day": [dt.date(1970, 1, 3), None],
        "midnight": [dt.datetime(1970, 1, 3), None],
        "clock": [dt.time(18, 30), None],
        "fine": arrow.array([1500, None], arrow.time64("ns")),
        "wait": [dt.timedelta(days=2), None],
    }
    expected = {"day": [2, NA], "midnight": [172800, NA], "clock": [66600, NA], "wait": [172800, NA]}
    assert contents(read(pack(arrow.table(columns)))[0]) == expected | {"fine": [1.5e-6, NA]}


DOSES = pd.DataFrame({"g": pd.Categorical(["mid", "high", "low", "mid"], ["low", "mid", "high"], ordered=True)})


@pytest.mark.parametrize("settings", [{}, {"row_group_size": 1}])
def test_a_factor_keeps_its_stored_order(settings):
    table, messages = read(DOSES.to_parquet(**settings))
    column = table.column("g")
    assert (column.levels, column.ordered, column.order_is_stored) == (("low", "mid", "high"), True, True)
    assert not messages.warnings


def test_a_factor_saved_without_its_dictionary_says_so():
    with pytest.raises(DataError, match="order of its levels"):
        read(DOSES.to_parquet(use_dictionary=False))[0].column("g")
    table, messages = read(DOSES.to_parquet(use_dictionary=False), accept=["g"])
    column = table.column("g")
    assert (column.levels, column.order_is_stored) == (("high", "low", "mid"), False)
    assert shown(column) == DOSES["g"].tolist()
    assert said(messages.notices, "'g'", "sorted")


def test_string_views():
    views = arrow.array(["b", None, "", "a"], arrow.string_view())
    for frame in (arrow.table({"g": views}), pd.DataFrame({"g": pd.arrays.ArrowExtensionArray(views)})):
        table, _ = read(frame)
        assert shown(table.column("g")) == shown(table.labels("g")) == ["b", NA, NA, "a"]
        assert table.column("g").blank.tolist() == [False, False, True, False]


@pytest.mark.parametrize("form", ["eager", "lazy", "parquet"])
def test_polars(form):
    polars = pytest.importorskip("polars")
    words = ["mid", "high", None, "low"]
    frame = polars.DataFrame(
        {
            "x": polars.Series([99.9, 1, None, 2], dtype=polars.Float32),
            "text": words,
            "enum": polars.Series(words, dtype=polars.Enum(["low", "mid", "high"])),
            "categorical": polars.Series(words, dtype=polars.Categorical),
            "unused": polars.Series([1, 2, 3, 4], dtype=polars.Int128),
        }
    )
    frame.drop("unused").write_parquet(out := io.BytesIO())
    table, _ = read({"eager": frame, "lazy": frame.lazy(), "parquet": out.getvalue()}[form], na=["99.9"])
    assert shown(table.column("x")) == [NA, 1, NA, 2]
    for name in ("text", "enum", "categorical"):
        column = table.column(name)
        assert shown(column) == words
        assert column.levels == (("low", "mid", "high") if name == "enum" else ("high", "low", "mid"))
        assert column.order_is_stored == (name == "enum")


def test_what_is_a_frame():
    assert is_frame(DOSES) and is_frame(arrow.table({"x": [1]})) and is_frame(arrow.record_batch({"x": [1]}))
    assert not any(map(is_frame, ["a.csv", io.BytesIO(), DOSES["g"], arrow.chunked_array([[1]])]))
