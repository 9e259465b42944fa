import numpy as np
import pandas as pd
import pytest

from cookscale.data import ReadOptions, read_table
from cookscale.errors import UsageError
from cookscale.formula import grouping_of, parse_grouping


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("a", ("a",)),
        ("a : b", ("a", "b")),
        ("a/b", ("a", "b")),
        ("`my col`", ("my col",)),
        ("my col", ("my col",)),
        ("a:my col", ("a", "my col")),
        ("h:m", ("h:m",)),
        ("a/`h:m`", ("a", "h:m")),
        ("factor(a)", ("a",)),
        ("not there", ("not there",)),
    ],
)
def test_parse_grouping(text, columns):
    assert parse_grouping(text, ["a", "b", "my col", "h:m"]) == columns


@pytest.mark.parametrize("text", ["", "a:", "log(a)", "`a"])
def test_a_bad_grouping_is_refused(text):
    with pytest.raises(UsageError):
        parse_grouping(text, ["a"])


def test_levels_come_in_order_of_appearance_with_the_text_of_the_file(tmp_path, messages):
    path = tmp_path / "pupils.csv"
    path.write_text("school,class\nC,001\nB,007\nA,007\nB,NA\nB,007\nA,002\n")
    grouping = grouping_of(read_table(path, ReadOptions(), messages), ["school", "class"], np.arange(1, 6))
    assert grouping.name == "school:class"
    assert grouping.labels == ("B:007", "A:007", "A:002")
    assert grouping.codes.tolist() == [0, 1, -1, 0, 2]


def test_combinations_too_many_to_count_in_64_bits(table_of):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(10**6, size=(3_000, 7)), columns=list("abcdefg"))
    frame = frame.iloc[rng.integers(3_000, size=6_000)].reset_index(drop=True)
    grouping = grouping_of(table_of(frame), list(frame), np.arange(6_000))
    assert grouping.codes.tolist() == frame.groupby(list(frame), sort=False).ngroup().tolist()
