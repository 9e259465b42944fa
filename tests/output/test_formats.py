import csv
import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cookscale.output.files.formats import delimited, json_object
from tests.output.support import HOSTILE, JOBS, sample


def text_of(table, separator=",", **options):
    return b"".join(delimited(pd.DataFrame(table), separator, **options)).decode()


def cells_of(table, separator=","):
    return list(csv.reader(io.StringIO(text_of(table, separator), newline=""), delimiter=separator))


def assert_as_python_formats(values):
    assert text_of({"x": values}).split()[1:] == [f"{value:z.12g}" for value in values]


def test_numbers_of_every_size_are_written_as_python_writes_them():
    random = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-320, 308)
    assert_as_python_formats(
        np.concatenate(
            [
                random.normal(size=30_000) * random.choice(powers[:-1], 30_000),
                random.normal(size=60_000) * 10.0 ** random.integers(-7, 15, 60_000),
                (random.integers(10**11, 10**12, 5_000) + 0.5) / 10.0 ** random.integers(0, 15, 5_000),
                np.arange(-2_000, 2_000) / 16,
                *(powers * nudge for nudge in (1, 1 + 2e-16, 1 - 2e-16, 1 - 4e-13, 1 - 6e-13, -1)),
            ]
        )
    )


@settings(deadline=None, derandomize=True)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_any_finite_number_is_written_as_python_writes_it(values):
    assert_as_python_formats(np.array(values))


def test_each_kind_of_column():
    table = {
        "set": [1, 2, 2**62],
        "x": [np.nan, np.inf, -np.inf],
        "flagged": [True, False, True],
        "outlier": pd.array([True, None, False], dtype="boolean"),
        "note": ["", "é", None],
    }
    assert text_of(table).splitlines() == [
        "set,x,flagged,outlier,note",
        "1,,true,true,",
        "2,Inf,false,,é",
        f"{2**62},-Inf,true,false,",
    ]


@pytest.mark.parametrize("separator", [",", "\t"])
def test_labels_survive_a_round_trip(separator):
    labels = ["007", 'say "x"', "a,b", "a\tb", "a\nb", "a\rb", "東京", "\x1b[0m", "-3", "+1.5e3", "a=b"]
    assert [row[0] for row in cells_of({"set": labels, "n": 1}, separator)[1:]] == labels


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-3+2", "@SUM(A1)", "\tx", " =1"])
def test_what_a_spreadsheet_would_run_gets_an_apostrophe(label):
    assert cells_of({label: [label]}) == [["'" + label]] * 2


def test_csv_on_a_terminal_has_no_escapes():
    assert text_of({"set": ["\x1b[2J"]}, on_terminal=True) == "set\n\\x1b[2J\n"


def test_memory_is_bounded_even_with_one_huge_label():
    table = pd.DataFrame({"set": ["x" * 100_000] + ["a"] * 400_000, "x": np.pi})
    tracemalloc.start()
    size = sum(map(len, delimited(table, ",")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == len("set,x\n") + 99_999 + len(table) * len("a,3.14159265359\n")
    assert peak < 50e6


def parsed(findings, table):
    return json.loads(b"".join(json_object(findings, table)), parse_constant=pytest.fail)


@pytest.mark.parametrize("job", JOBS)
def test_json_is_strict_and_holds_the_table(job):
    result = sample(job)
    found = parsed(result._findings, result.table)
    assert list(found) == [
        *("version", "command", "formula", "data", "model", "method", "warnings"),
        *("apart", "model_check", "conclusions", "results"),
    ]
    assert found["model"]["coefficients"] == result.model["coefficients"]
    for name, column in result.table.items():
        expected = [None if pd.isna(cell) or cell in ("", np.inf) else cell for cell in column.tolist()]
        expected = [float(f"{cell:.12g}") if isinstance(cell, float) else cell for cell in expected]
        assert [row[name] for row in found["results"]] == expected


def test_json_keeps_labels_but_escapes_them():
    table = pd.DataFrame({"set": HOSTILE})
    findings = sample("cd")._findings
    assert [row["set"] for row in parsed(findings, table)["results"]] == HOSTILE
    assert "\u202e" not in b"".join(json_object(findings, table)).decode()


def test_json_of_no_rows():
    assert parsed(sample("cd")._findings, sample("cd").table[:0])["results"] == []
