import numpy as np
import pandas as pd
import pytest

from cookscale import DataError, UsageError
from cookscale.output.result import Result
from cookscale.output.text.document import (
    Column,
    TextTable,
)
from cookscale.output.text.grid import table_lines
from tests.output.support import GESELL
from tests.support.running import findings, table

VISITS = """g,x,y,age,arm,zip,day,size
a,1,2.1,30,A,007,2024-01-05,1
a,2,,99,Z,007,2030-01-01,1
a,3,2.9,30,B,007,2023-12-30,1
b,4,4.4,41.5,A,120,2024-02-01,2
b,5,4.7,44,A,120,2024-02-01,2
c,6,6.8,,,350,,3
c,7,6.1,,,350,,3
d,9,7.7,,C,350,2024-03-01,3
d,8,9.0,52,,350,,3
"""


@pytest.fixture
def visits(tmp_path):
    (path := tmp_path / "visits.csv").write_text(VISITS)
    return path


def test_a_row_shows_its_own_values_although_another_is_left_out(visits):
    shown = table("cd", "y ~ x", visits, show="age,arm")
    assert list(shown.columns[-3:]) == ["cd_refit", "age", "arm"]
    np.testing.assert_array_equal(shown["age"], [30, 30, 41.5, 44, np.nan, np.nan, np.nan, 52])
    assert shown["arm"].tolist() == ["A", "B", "A", "A", "", "", "C", ""]


def test_a_group_shows_the_shared_value_or_a_range_or_a_list(visits):
    shown = table("cd", "y ~ x", visits, by="g", show="age,arm,zip,day,size")
    assert shown.iloc[:, -5:].to_dict("list") == {
        "age": ["30", "41.5 to 44", "", "52"],
        "arm": ["A and B", "A", "", "C"],
        "zip": ["007", "120", "350", "350"],
        "day": ["2023-12-30 to 2024-01-05", "2024-02-01", "", "2024-03-01"],
        "data:size": [1, 2, 3, 3],
    }
    assert table("cd", "y ~ x", visits, by="g", set=["a,d"], show="age")["age"].tolist() == ["30 to 52"]
    assert table("fit", "y ~ x", visits, by="g", show="zip")["zip"].tolist()[:4] == ["007", "007", "120", "120"]


def test_copies_of_a_row_show_its_values(visits):
    assert table("cd", "y ~ x", visits, frequency="size", show="x")["x"].tolist() == [1, 3, 4, 5, 6, 7, 9, 8]


def test_a_pattern_shows_all_of_its_rows():
    frame = pd.DataFrame({"x": [0, 1, 2] * 3, "y": [0, 1, 1, 1, 0, 1, 0, 0, 0], "n": range(9)})
    assert table("logistic-cutoff", "y ~ x", frame, collapse=True, show="n")["n"].tolist() == [
        "0 to 6",
        "1 to 7",
        "2 to 8",
    ]


def test_what_cannot_be_shown_is_refused(visits):
    with pytest.raises(DataError, match="--show: There is no column 'agee'. Did you mean 'age'"):
        table("cd", "y ~ x", visits, show="agee")
    with pytest.raises(UsageError, match="--sort .* only with --drop, --by or --rows"):
        table("fit", "y ~ x", visits, sort=True)


def test_sort_puts_the_most_influential_first():
    whole = table("cd", *GESELL)
    pd.testing.assert_frame_equal(table("cd", *GESELL, sort=True), whole.nlargest(21, "cd").reset_index(drop=True))
    changes = table("fit", *GESELL, rows=True, sort=True).groupby("set", sort=False)["change_in_se"]
    assert changes.agg(lambda change: change.abs().max()).is_monotonic_decreasing


@pytest.mark.parametrize(("top", "said"), [(3, "--top 3 keeps 3 of the 21 lines"), (21, ""), (0, "")])
def test_top_says_when_it_shortens_a_file(tmp_path, capsys, top, said):
    found = findings("cd", *GESELL, top=top)
    object.__setattr__(found.request, "quiet", False)
    Result(found).write(tmp_path / "a.csv")
    notice = capsys.readouterr().err
    assert said in notice and bool(said) == bool(notice)


def test_a_narrow_table_drops_its_least_useful_columns_before_it_splits():
    headers = ["cd", "expected", "cscd1", "cscd2", "adjusted p"]
    wide = TextTable([Column("id", ["a"], words=True), *(Column(header, ["1234567890"]) for header in headers)])

    def lines(width):
        return [line for line, _ in table_lines(wide, width)]

    assert lines(45)[0].split() == ["id", "cd", "cscd1", "adjusted", "p"]
    assert lines(45)[2].strip().startswith("No room for expected and cscd2;")
    assert "cscd2" in " ".join(lines(20)) and "No room" not in " ".join(lines(20))
