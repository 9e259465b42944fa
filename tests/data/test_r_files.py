"""R's own files, written by tests/support/r_files.R, and the way back to R."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale.data.r.objects import serialized, unserialized
from cookscale.errors import CookscaleWarning, DataError, UsageError
from tests.data.reading import NA, read, said, shown

pytest.importorskip("rdata")
FILES = Path(__file__).parents[1] / "support" / "data"
FRAME, WORKSPACE = FILES / "frame.rds", FILES / "workspace.RData"


@pytest.mark.parametrize("name", ["frame.rds", "frame_ascii.rds"])
def test_types_levels_and_missing_values_are_kept(name):
    table, messages = read(FILES / name)
    dose, grade, district = map(table.column, ("dose", "grade", "district"))
    assert (dose.levels, dose.ordered) == (("none", "low", "high"), False)
    assert (grade.levels, grade.ordered) == (("poor", "fair", "good"), True)
    assert district.levels == ("4", "30", "200")
    assert shown(district)[:4] == ["30", "4", NA, "200"]
    assert shown(table.column("y"))[3:6] == [8.9, NA, 6.4]
    assert shown(table.column("count"))[:3] == [1, NA, 3]
    assert shown(table.column("passed"))[:3] == [1, NA, 0]
    assert shown(table.column("word"))[:3] == ["café", "naïve", NA]
    assert shown(table.labels("numeral"))[:3] == ["0.3", NA, "1"]
    assert table.column("scaled").values[0] == pytest.approx(-5.5 / 13**0.5)
    assert shown(table.column("wait"))[:2] == [1, 2]
    assert said(messages.notices, "wait", "weeks")


def test_dates_are_days_and_times_are_seconds_even_at_midnight():
    table, _ = read(FRAME)
    assert (table.is_time("day"), table.is_time("moment")) == ("date", "datetime")
    assert shown(table.column("day"))[::11] == [19781, NA]
    assert shown(table.labels("day"))[1] == "2024-02-29"
    assert shown(table.column("moment"))[0] == 1704085200


@pytest.mark.parametrize(
    ("formula", "expected"),
    [  # coef(lm(formula, frame))
        (
            "y ~ summed + grade",
            {
                "(Intercept)": 5.47692307692308,
                "summed1": 1.45179487179487,
                "summed2": -0.0102564102564104,
                "grade.L": 1.04180399094818,
                "grade.Q": -0.926409582206459,
            },
        ),
        ("y ~ trend", {"(Intercept)": 6.52941176470588, "trendslope": -0.82156862745098}),
        ("y ~ custom", {"(Intercept)": 5.41388888888889, "custom1": -0.618055555555555, "custom2": -0.670833333333334}),
    ],
)
def test_stored_contrasts_give_the_coefficients_of_r(formula, expected):
    table = cookscale.fit(formula, FRAME, quiet=True).table
    assert dict(zip(table["term"], table["estimate"], strict=True)) == pytest.approx(expected)


def test_a_comparison_does_not_depend_on_stored_contrasts():
    plain, custom = (cookscale.fit(f"y ~ {name}", FRAME, compare=name, quiet=True).table for name in ("dose", "custom"))
    assert custom["estimate"].tolist() == pytest.approx(plain["estimate"].tolist())


def test_a_stored_matrix_goes_with_one_of_its_levels_as_in_r():
    with pytest.warns(CookscaleWarning, match="contrasts saved with custom"):
        table = cookscale.fit("y ~ custom", FRAME, subset="dose != 'low'", quiet=True).table
    assert table["term"].tolist() == ["(Intercept)", "customhigh"]


@pytest.mark.parametrize(("term", "last"), [("factor(summed)", "high"), ("relevel(summed, 'high')", "low")])
def test_a_new_factor_has_the_default_contrasts_as_in_r(term, last):
    assert cookscale.fit(f"y ~ {term}", FRAME, quiet=True).table["term"].iloc[-1].endswith(f"){last}")


@pytest.mark.parametrize(("name", "words"), [("pair", "is a matrix"), ("nested", "lists"), ("unknown", "contr.mine")])
def test_what_cannot_be_used_is_refused_only_where_it_is_used(name, words):
    with pytest.raises(DataError, match=words):
        cookscale.fit(f"y ~ {name}", FRAME, quiet=True)


def test_row_names_are_offered():
    assert said(read(FRAME)[1].notices, "--id row.names")
    assert cookscale.cd("y ~ dose", FRAME, id="row.names", quiet=True).table["set"].tolist()[3:5] == ["Apr", "Jun"]


def test_a_frame_is_chosen_from_a_workspace_that_also_holds_code():
    assert read(WORKSPACE, sheet="first")[0].names == ("y", "count", "dose")
    table, messages = read(WORKSPACE, sheet=2)
    assert (shown(table.column("x")), messages.notices) == ([1, 2, 3], [])


@pytest.mark.parametrize(
    ("source", "options", "error", "words"),
    [
        (WORKSPACE, {}, DataError, "2 data frames: first and second. Choose one with --sheet"),
        (WORKSPACE, {"sheet": "frist"}, DataError, "Did you mean 'first'"),
        (WORKSPACE, {"sheet": "model"}, DataError, "'model' is not a data frame"),
        (FILES / "model.rds", {}, DataError, "no data frame, but an object of class lm"),
        (serialized([1.0, 2.0]), {}, DataError, "holds no data frame"),
        (FRAME, {"sheet": "first"}, UsageError, "--sheet does not apply"),
        (FRAME, {"sep": ","}, UsageError, "--sep does not apply"),
    ],
)
def test_refusals(source, options, error, words):
    with pytest.raises(error, match=words):
        read(source, **options)


def test_a_file_that_is_cut_short_is_an_error():
    whole = gzip.decompress(FRAME.read_bytes())
    for end in np.random.default_rng(1).integers(8, len(whole), 40):
        with pytest.raises(DataError):
            read(whole[:end])


def test_text_that_only_starts_like_r_is_text():
    assert shown(read("A\n2\n3\n4\n")[0].column("A")) == [2, 3, 4]


def test_what_is_sent_to_r_reads_back():
    sent = {
        "text": pd.Series(["007", None, "é", "NA"]),
        "flags": pd.Series([True, None, False], dtype="boolean"),
        "inner": {"numbers": np.array([0.1, np.inf]), "nothing": None},
    }
    expected = {"text": ["007", None, "é", "NA"], "flags": [True, None, False]}
    assert unserialized(serialized(sent)).plain() == expected | {"inner": {"numbers": [0.1, np.inf], "nothing": None}}
