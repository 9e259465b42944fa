"""Cells that could be read in two ways: each is refused, and has a way through."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from cookscale.errors import DataError
from tests.data.reading import NA, one_column, read, shown, written

KILOS = [f"{size} kg" for size in range(10)]


@pytest.mark.parametrize(
    ("cells", "match", "accepted"),
    [
        (["EU", "NA", "AS"], "'NA' on line 3.*--na NA", None),
        (["US", "NA", "DE"], "'NA' on line 3.*--na NA", None),
        (["A", "B", "B", "b"], "case.*'b' on line 5", None),
        (["low dose", "low  dose"], "spacing", None),
        (["a", "N/A", "b"], "'N/A' among its levels on line 3.*--na 'N/A'", None),
        (KILOS, "'0 kg'.*10 levels", None),
        (["5", "-", "7"], "'-' among its numbers, on line 3.*--na '-'", [5, 0, 7]),
        (["a", "", "", "b", ""], "first row of each group.*--na ''", list("aaabb")),
        (["10", "", "", "25", "", "", "5", "", ""], "first row of each group", [10] * 3 + [25] * 3 + [5] * 3),
    ],
)
def test_a_likely_slip_is_refused_unless_accepted(cells, match, accepted):
    with pytest.raises(DataError, match=f"{match}.*--accept v"):
        one_column(cells, accept=["k"])[0].column("v")
    assert shown(one_column(cells, accept=["v"])[0].column("v")) == (accepted or cells)


@pytest.mark.parametrize(
    ("cells", "na", "expected"),
    [(["EU", "NA"], "NA", ["EU", NA]), (["5", "-"], "-", [5, NA]), (["a", "", "b", ""], "", ["a", NA, "b", NA])],
)
def test_na_settles_it_the_other_way(cells, na, expected):
    assert shown(one_column(cells, na=[na])[0].column("v")) == expected


@pytest.mark.parametrize("cells", [["AA", "Aa", "aa"], ["AaBb", "AABB", "aabb"], ["A", "a"], ["Na", "K", "Missing"]])
def test_these_are_levels(cells):
    assert shown(one_column(cells)[0].column("v")) == cells


@pytest.mark.parametrize("rows", ['1,"EU"\n2,NA\n3,"AS"\n', '1,"EU"\n\n2,NA\n3,"AS"\n', "1,AG\n2,NA\n3,GG\n"])
def test_a_bare_na_among_quoted_words_or_genotypes_is_missing(rows):
    assert shown(read("k,v\n" + rows)[0].column("v"))[1] is NA


def test_one_decimal_comma_beside_points():
    with pytest.raises(DataError, match="'2,5' on line 3"):
        read('y,v\n1.5,1\n2.5,"2,5"\n3.5,5\n')[0].column("v")


@pytest.mark.parametrize("as_category", [False, True])
def test_accents_make_one_level_however_they_are_composed(as_category):
    cells = [unicodedata.normalize("NFD", "Zürich"), "Zürich", "Bern"]
    table, _ = read(pd.DataFrame({"v": pd.Categorical(cells)})) if as_category else one_column(cells)
    assert shown(table.column("v")) == ["Zürich", "Zürich", "Bern"]


def test_values_missing_at_random_are_seldom_taken_for_heads_of_groups():
    rng, refused = np.random.default_rng(1), 0
    for _ in range(100):
        cells = np.where(rng.random(60) < rng.uniform(0.1, 0.6), rng.normal(size=60).round(2).astype(str), "")
        try:
            one_column(cells)[0].column("v")
        except DataError:
            refused += 1
    assert refused <= 2


# R: as.numeric(as.Date(c("1968-11-30", "1970-06-17", "2068-11-30", "2070-06-17")))
@pytest.mark.parametrize(("year", "days"), [(2020, [-397, 167]), (2080, [36128, 36692])])
def test_a_century_in_doubt_is_asked_for(year, days):
    cells = ["11/30/68", "06/17/70"]
    with pytest.raises(DataError, match="line 2.*century.*1968 or 2068.*--latest-year v=1970"):
        one_column(cells)[0].column("v")
    assert shown(one_column(cells, latest_year=(f"v={year}",))[0].column("v")) == days


def test_a_birth_may_be_a_century_earlier():
    with pytest.raises(DataError, match="1920 or 2020"):
        read("k,dob\n1,11/30/20\n2,06/17/15\n")[0].column("dob")
    assert np.ptp(read("k,dob\n1,12/31/99\n2,01/01/00\n")[0].column("dob").values) == 1


@pytest.mark.parametrize(
    ("labels", "is_refused"),
    [({99: "Refused"}, True), ({99: "Verweigert"}, True), ({99: "99 or older"}, False), ({30: "lowest"}, False)],
)
def test_a_code_for_no_answer_is_refused(labels, is_refused, tmp_path):
    data = written("write_dta", pd.DataFrame({"v": [30.0, 41, 99]}), tmp_path, variable_value_labels={"v": labels})
    if is_refused:
        with pytest.raises(DataError, match="--na 99"):
            read(data)[0].column("v")
    assert shown(read(data, accept=["v"] * is_refused)[0].column("v")) == [30, 41, 99]
