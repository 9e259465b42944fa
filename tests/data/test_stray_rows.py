"""Rows that are not data: summaries, and the header again."""

import io

import numpy as np
import pandas as pd
import pytest

from cookscale.data.text import delimited
from cookscale.errors import DataError
from tests.data.reading import contents, read, said
from tests.data.test_formats import workbook

# y sums to 230 and has mean 11.5; x sums to 420 and has mean 21.
BODY = "y,x,id,arm\n" + "".join(f"{row + 1},{2 * row},s{row},{'ab'[row % 2]}\n" for row in range(1, 21))


SOURCES = {
    "text": lambda text: text,
    "sheet": lambda text: workbook(Data=[line.split(",") for line in text.splitlines()]),
    "frame": lambda text: pd.read_csv(io.StringIO(text)),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "end",
    [
        "230,420,Total,\n",
        "230,420,Total of all sites,both\n",
        "230,21,Overall,\n",
        "11.5,21,Average,both\n",
        "11.5,21,Mean,\n5.9,11.8,SD,\n",
        "20,20,N,\n11.5,21,Mean,\n2,2,Min,\n21,40,Max,\n",
        "5.92,11.83,Std. Dev.,\n",
        "110,200,Total,b\n120,220,Total,a\n230,420,Grand total,\n",
    ],
)
def test_summaries_are_left_out(end, source):
    table, messages = read(SOURCES[source](BODY + end))
    assert contents(table) == contents(read(BODY)[0])
    assert said(messages.notices, "Left out", "data row 21")
    assert read(SOURCES[source](BODY + end), accept=["totals"])[0].n_rows == 20 + end.count("\n")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("label", "statistic"), [("Subtotal", "sum"), ("{} total", "sum"), ("Mean", "mean")])
@pytest.mark.parametrize("on_top", [False, True])
def test_summaries_of_groups_are_left_out_and_the_other_rows_keep_their_numbers(seed, label, statistic, on_top):
    rng = np.random.default_rng(seed)
    lines, kept = [], []
    for site in "ABCD":
        part = pd.DataFrame(rng.normal(50, 15, (rng.integers(3, 9), 2)).round(1))
        rows = [f"{site},{x},{y}" for x, y in part.to_numpy()]
        summary = ",".join([label.format(site), *map(str, part.agg(statistic).round(2))])
        kept += [len(lines) + on_top + row + 1 for row in range(len(rows))]
        lines += [summary, *rows] if on_top else [*rows, summary]
    table, _ = read("\n".join(["site,x,y", *lines]))
    assert table.row_labels(np.arange(table.n_rows)).tolist() == kept
    assert table.column("site").levels == tuple("ABCD")


@pytest.mark.parametrize("label", ["Subtotal", "Total", "{} total"])
def test_subtotals_of_sparse_counts_are_left_out(label):
    sites = [(0, 0, 0), (3, 2, 3), (0, 1, 0), (0, 0, 0), (1, 2, 7), (0, 0, 4), (4, 6, 3), (0, 0, 0), (2, 0, 1)]
    lines = ["site,count"]
    for site, counts in zip("ABCDEFGHI", sites, strict=True):
        lines += [*(f"{site},{count}" for count in counts), f"{label.format(site)},{sum(counts)}"]
    table, _ = read("\n".join(lines))
    assert table.column("count").values.tolist() == [count for counts in sites for count in counts]


def test_subtotals_of_one_event_at_most_are_refused():
    with pytest.raises(DataError, match="line 4.*may be subtotals.*--accept totals"):
        read("site,y\nA,0\nA,1\nSubtotal,1\nB,0\nB,0\nSubtotal,0\nC,1\nC,0\nSubtotal,1\n")


@pytest.mark.parametrize("level", ["Total", "Subtotal"])
@pytest.mark.parametrize("mean", [0.05, 0.3, 1])
def test_a_level_called_total_among_sparse_counts_is_data(level, mean):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"resection": rng.choice([level, "Wedge", "Partial"], 90), "count": rng.poisson(mean, 90)})
    assert read(frame.to_csv(index=False))[0].n_rows == 90


@pytest.mark.parametrize(
    ("end", "match"),
    [
        ("230,420,,\n", "line 22.*sum of other rows"),
        ("230,420,World,a\n", "line 22.*sum of other rows"),
        ("11.5,21,Mean,\n0.51,0.56,spread,\n", "line 23.*comes after it"),
    ],
)
def test_a_summary_with_no_label_is_refused(end, match):
    with pytest.raises(DataError, match=f"{match}.*--accept totals"):
        read(BODY + end)


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        BODY + "3,,SD,a\n5,6,TN,b\n",
        BODY + "3,4,Max,a\n5,6,Min,b\n",
        BODY + "3,4,s21,Average\n",
        BODY + "3,4,s21,Total\n5,6,s22,Total\n",
        BODY + '3,4,"knee,total",\n',
        BODY + "3,1e12,s21,a\n4,1e12,s22,b\n",
        "stat,y\n" + "min,1\nmean,2\nmax,4\n" * 50,
        "x,y\n1,0\n1,1\n0,1\n1,1\n1,1\n1,1\n5,5\n",
    ],
)
def test_ordinary_rows_are_data(text):
    assert read(text)[0].n_rows == text.count("\n") - 1


@pytest.mark.parametrize("seed", range(20))
def test_a_firm_called_total_is_data(seed):
    rng = np.random.default_rng(seed)
    firms = ["BP", "Eni", "Shell", "Total", "Repsol"]
    rows = [
        f"{firm},{year},{rng.integers(1, 9)},{rng.integers(20, 60)}" for year in range(1 + seed % 4) for firm in firms
    ]
    assert read("\n".join(["firm,year,x,y", *rows]))[0].n_rows == len(rows)


def test_a_short_table_with_its_labels_first():
    assert contents(read("g,y\na,1\nb,2\nMean,1.5\nSD,0.7\n")[0]) == {"g": ["a", "b"], "y": [1, 2]}


def test_a_label_in_a_column_of_numbers_or_in_the_index():
    assert contents(read("id,y\n1,10\n2,25\n3,7\nTotal,42\n")[0]) == {"id": [1, 2, 3], "y": [10, 25, 7]}
    assert read(pd.DataFrame({"y": [10, 25, 7, 42]}, index=[1, 2, 3, "Total"]))[0].n_rows == 3


def test_a_total_in_a_large_frame_is_refused():
    with pytest.raises(DataError, match="data row 300001.*sum"):
        read(pd.DataFrame({"y": [2.0] * 300_000 + [600_000]}))[0].column("y")


def test_a_total_in_a_large_file_is_found_on_the_fast_path(monkeypatch):
    monkeypatch.delattr(delimited, "rewritten_grid")
    half = "some name,1.5,2\n" * 40_000
    assert read(f"g,x,y\n{half}TOTAL,120000,160000\n{half}")[0].n_rows == 80_000


@pytest.mark.parametrize("header", ["y,x,id,arm", '\ufeff"y","x","id","arm"'])
@pytest.mark.parametrize("name", ["y", "arm"])
def test_a_repeated_header_is_refused(header, name):
    with pytest.raises(DataError, match=r"header is repeated on line 22 \(data row 21\)"):
        read(f"{BODY}{header}\n1,2,s0,a\n")[0].column(name)


def test_a_level_may_have_its_column_s_name():
    assert read("y,treatment\n1,control\n2,treatment\n")[0].column("treatment").levels == ("control", "treatment")


def measurements(n):
    rng = np.random.default_rng(5)
    x = rng.normal(50, 9, n).round(1)
    return pd.DataFrame({"name": "someone", "x": x, "y": (200 - 1.1 * x + rng.normal(0, 8, n)).round(2)})


def with_summary(frame, at, label, statistic, of=slice(None)):
    row = frame[of][["x", "y"]].agg([statistic]).round(2).assign(name=label)
    return pd.concat([frame[:at], row, frame[at:]], ignore_index=True)


@pytest.mark.parametrize(("label", "statistic"), [("Écart-type", "std"), ("SD (all)", "std"), ("Média", "mean")])
def test_labels_in_other_languages(label, statistic):
    assert read(with_summary(measurements(40), 17, label, statistic).to_csv(index=False))[0].n_rows == 40


@pytest.mark.parametrize(("statistic", "of"), [("mean", slice(None)), ("std", slice(None)), ("mean", slice(17))])
def test_a_mean_or_spread_with_an_unknown_label_is_refused_anywhere(statistic, of):
    with pytest.raises(DataError, match="line 19.*--accept totals"):
        read(with_summary(measurements(40), 17, "?", statistic, of).to_csv(index=False))


@pytest.mark.parametrize("as_text", [False, True])
def test_a_label_in_the_middle_of_a_large_table(as_text):
    frame = with_summary(measurements(70_000), 30_000, "MEAN", "mean")
    assert read(frame.to_csv(index=False) if as_text else frame)[0].n_rows == 70_000


def test_a_frame_read_from_merged_cells_is_refused_or_filled():
    frame = pd.DataFrame({"g": [cell for site in "abcd" for cell in (site, None, None)]})
    with pytest.raises(DataError, match="first row of each group"):
        read(frame)[0].column("g")
    assert contents(read(frame, accept=["g"])[0]) == {"g": list("aaabbbcccddd")}
    assert contents(read(frame, na=[""])[0]) == {"g": [cell for site in "abcd" for cell in (site, None, None)]}


def test_a_ditto_mark_is_refused():
    with pytest.raises(DataError, match="ditto mark.*line 3"):
        read("g,y\na,1\n〃,5\nb,2\n")[0].column("g")
