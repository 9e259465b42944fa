"""Rows that are not data: summaries at the end, and the header again."""

import pytest

from cookscale.data.text import delimited
from cookscale.errors import DataError
from tests.data.reading import contents, read, said
from tests.data.test_formats import workbook

# y sums to 230 and has mean 11.5; x sums to 420 and has mean 21.
BODY = "y,x,id,arm\n" + "".join(f"{row + 1},{2 * row},s{row},{'ab'[row % 2]}\n" for row in range(1, 21))


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize(
    ("end", "words"),
    [
        ("230,420,Total,\n", ["'Total'", "data row 21"]),
        ("230,420,Grand total,both\n", ["'Grand total'"]),
        ("11.5,21,Average,both\n", ["'Average'"]),
        ("11.5,21,Mean,\n5.9,11.8,SD,\n", ["'Mean' and 'SD'", "data row 21"]),
        ("11.5,21,Mean,\n0.51,0.56,spread,\n", ["'Mean'"]),
        (",,,\n20,20,N,\n11.5,21,Mean,\n", ["'N' and 'Mean'", "data row 22"]),
        ("5.9,11.8,Std. Dev.,\n", ["'Std. Dev.'"]),
        ("230,420,,\n", ["sum of column 'y'"]),
    ],
)
def test_summary_rows_get_one_warning(end, words, as_sheet):
    text = BODY + end
    table, messages = read(workbook(Data=[line.split(",") for line in text.splitlines()]) if as_sheet else text)
    contents(table)
    assert said(messages.warnings, "read as data", *words)
    assert len(messages.warnings) == 1


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        BODY + "3,4,SD,a\n",
        BODY + "3,,SD,a\n5,6,TN,b\n",
        BODY + "3,4,Max,a\n5,6,Min,b\n",
        BODY + "3,4,s21,Average\n",
        BODY + "3,4,s21,Total\n5,6,s22,Total\n",
        BODY + '3,4,"knee,total",\n',
        BODY + "3,4,,\n",
        "stat,y\n" + "min,1\nmean,2\nmax,4\n" * 50,
    ],
)
def test_ordinary_rows_get_none(text):
    table, messages = read(text)
    contents(table)
    assert not messages.warnings


def test_a_short_table_with_its_labels_first():
    assert said(read("g,y\na,1\nb,2\nMean,1.5\nSD,0.7\n")[1].warnings, "'Mean' and 'SD'", "line 4")


def test_looking_for_summaries_keeps_the_fast_path(monkeypatch):
    monkeypatch.delattr(delimited, "rewritten_grid")
    assert read(BODY + "230,420,Total,\n")[1].warnings


@pytest.mark.parametrize("header", ["y,x,id,arm", '\ufeff"y","x","id","arm"'])
@pytest.mark.parametrize("name", ["y", "arm"])
def test_a_repeated_header_is_refused(header, name):
    with pytest.raises(DataError, match=r"header is repeated on line 22 \(data row 21\)"):
        read(f"{BODY}{header}\n1,2,s0,a\n")[0].column(name)


def test_a_level_may_have_its_column_s_name():
    assert read("y,treatment\n1,control\n2,treatment\n")[0].column("treatment").levels == ("control", "treatment")
