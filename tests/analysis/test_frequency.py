"""--frequency gives the results of the file in which every copy is written out."""

import numpy as np
import pandas as pd
import pytest

from cookscale import DataError
from tests.support.running import findings, run, table
from tests.support.samples import visits


@pytest.fixture(scope="module")
def files():
    short = visits(3, subjects=10, times=3)
    short["n"] = np.random.default_rng(0).integers(0, 4, len(short))
    short.loc[0, "n"] = 3
    copy_of = np.repeat(short.index, short["n"])
    return short, short.loc[copy_of].reset_index(drop=True), copy_of


@pytest.mark.parametrize(
    ("command", "formula", "options"),
    [
        ("cscd", "y ~ poly(x, 2) + scale(z)", {}),
        ("scd", "y ~ x", {"weights": "w"}),
        ("cd", "event ~ x", {"family": "binomial", "exact": True, "full": True}),
        ("cd", "y ~ x + (1|id)", {"rows": True}),
        ("mr", "y ~ x", {}),
        ("elliptical-test", "y ~ x", {}),
        ("fit", "y ~ x", {"rows": True, "params": "x"}),
    ],
)
def test_each_row_is_listed_once_with_the_result_of_one_copy(files, command, formula, options):
    short, long, copy_of = files
    found, expected = table(command, formula, short, frequency="n", **options), table(command, formula, long, **options)
    assert found["set"].tolist() == short.index[short["n"] > 0].tolist()
    first_copies = expected[~copy_of.duplicated()].reset_index(drop=True)
    pd.testing.assert_frame_equal(found.drop(columns="set"), first_copies.drop(columns="set"))


def test_a_group_goes_with_all_its_copies(files):
    short, long, _ = files
    pd.testing.assert_frame_equal(
        table("cscd", "y ~ x + (1|id)", short, frequency="n"), table("cscd", "y ~ x + (1|id)", long)
    )


@pytest.mark.parametrize("copies", [1, 2, 3])
def test_naming_a_row_again_deletes_another_copy(files, copies):
    short, long, _ = files
    slope = np.polyfit(long["x"][copies:], long["y"][copies:], 1)[0]
    assert table("fit", "y ~ x", short, frequency="n", drop=[0] * copies)["estimate_without"][1] == pytest.approx(slope)


@pytest.mark.parametrize("command", ["cscd", "cd", "mr", "fit"])
def test_the_report_and_the_figure(files, command):
    result = run(command, "y ~ x", files[0], frequency="n", rows=True, top=3)
    assert f"{len(files[1])} rows" in str(result) and result.table["set"].nunique() == 3
    assert result.plot().axes


@pytest.mark.parametrize(("value", "says"), [(1.5, "is 1.5 at"), (-1, "is -1 at")])
def test_what_is_no_count(files, value, says):
    with pytest.raises(DataError, match=says):
        table("cd", "y ~ x", files[0].assign(n=value), frequency="n")


def test_too_many_copies_are_refused(files):
    with pytest.raises(DataError, match="named 4 times, but it stands for 3"):
        table("fit", "y ~ x", files[0], frequency="n", drop=[0] * 4)


@pytest.mark.parametrize(
    ("formula", "weights", "family", "warned"),
    [
        ("cured ~ dose", "n", "binomial", True),
        ("grade ~ dose", "n", "poisson", True),
        ("rate ~ dose", "Freq", "gaussian", True),
        ("rate ~ dose", "n", "binomial", False),
        ("rate ~ dose", "n", "gaussian", False),
    ],
)
def test_weights_that_look_like_counts(formula, weights, family, warned):
    cells = pd.DataFrame({"dose": np.repeat([1, 2, 3, 4], 2), "cured": [0, 1] * 4, "n": [9, 11, 12, 14, 8, 15, 5, 20]})
    cells = cells.assign(
        grade=cells["cured"] + 2, Freq=cells["n"], rate=np.array([1, 3, 2, 5, 4, 6, 3, 13]) / cells["n"]
    )
    said = findings("fit", formula, cells, family=family, weights=weights).warnings
    assert any(f"--frequency {weights}" in warning for warning in said) == warned
