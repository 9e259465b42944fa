"""The studies' own counting, errors and rewriting."""

import warnings

import numpy as np
import pytest

from cookscale import CookscaleWarning, FitError
from tests.studies.command import PAGE, main
from tests.studies.markdown import counts
from tests.studies.page import rewrite
from tests.studies.runner import Cell, run


def test_failures_and_warnings_are_counted():
    turns = iter(range(4))

    def trial(rng):
        turn = next(turns)
        if turn == 0:
            raise FitError("no fit")
        if turn == 1:
            raise KeyError("a bug")
        if turn == 2:
            warnings.warn("take care", CookscaleWarning, stacklevel=1)
        return {"turn": turn}

    (sample,) = run([Cell(("faulty",), trial, 4)])
    assert counts(sample) == ["4", 2, "25.0"]
    assert [outcome.crashed for outcome in sample.outcomes] == [False, True, False, False]
    assert sample.incidents() == {"FitError: no fit": [0], "KeyError: 'a bug'": [1], "take care": [2]}
    assert sample.mean("turn") == pytest.approx((2.5, 0.5))


def test_copies_of_a_set_do_not_shrink_the_error():
    def trial(rng):
        value = rng.normal()
        return {"once": value, "copied": np.full(9, value)}

    (sample,) = run([Cell(("copies",), trial, 400)])
    assert sample.mean("once").error == pytest.approx(0.05, rel=0.15)
    assert sample.mean("copied") == pytest.approx(sample.mean("once"))


def test_write_changes_only_the_tables_that_ran_and_jobs_change_nothing(tmp_path, capsys):
    before, page = PAGE.read_text(encoding="utf-8"), tmp_path / "page.md"
    page.write_text(before, encoding="utf-8")
    assert main(["elliptical", "--scale", "0.003", "--jobs", "1", "--write"], page) == 0
    printed = capsys.readouterr().out
    table = printed.removeprefix("## elliptical").strip()
    assert table not in before
    assert page.read_text(encoding="utf-8") == rewrite(before, {"elliptical": table}) != before
    assert main(["elliptical", "--scale", "0.003", "--jobs", "2"], page) == 0
    assert capsys.readouterr().out == printed


def test_a_table_without_markers_is_an_error():
    with pytest.raises(ValueError, match="no markers for power"):
        rewrite("# Simulations\n", {"power": "| |"})
