"""What every paper's table has, in each format: aligned decimals, every coefficient, and notes that stand alone."""

import re
from functools import cache

import docx
import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale.output.documents import page
from cookscale.output.documents.decimals import aligned_cells
from cookscale.output.files import destinations
from cookscale.output.ranking import by_number
from cookscale.output.text.document import Column
from tests.output.support import CHICKS, FINNEY, GESELL, document
from tests.support.running import findings

SITES = ["S10", "S2", "S1", "S11", "S3"]


@cache
def sites():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"site": np.repeat(SITES, 24), "year": np.tile(np.arange(2001, 2013), 10)})
    return data.assign(y=random.normal(size=120) * 30, w=random.uniform(1, 2, 120))


@cache
def event_study():
    return findings("fit", "y ~ factor(year)", sites(), by="site", weights="w", subset="w > 1.01")


def test_decimal_points_line_up_and_no_digit_changes():
    cells = ["12.5", "-0.0031", "<0.001", "1,200", "-"]
    aligned = aligned_cells(Column("", cells, mixed=True))
    assert [cell.pieces[0].text for cell in aligned] == cells
    assert {(len(cell.filled), cell.filled.index(".")) for cell in aligned[:4]} == {(10, 5)}
    ranges = aligned_cells(Column("", ["1.5 to 10.25", "10.25 to 1.5"]))
    assert (
        len({tuple(len(cell.filled) - dot.start() for dot in re.finditer(r"\.", cell.filled)) for cell in ranges}) == 1
    )


def test_only_numbered_labels_are_reordered():
    assert by_number(["10", "-2", "1.5"]) == [1, 2, 0] and by_number(["b", "a 1"]) == [0, 1]


@pytest.mark.parametrize("form", ["md", "tex", "html"])
def test_a_table_has_every_coefficient_and_its_sites_in_order(form, monkeypatch):
    monkeypatch.setattr(page, "find_spec", lambda name: None)
    text = document(event_study(), form).split("All columns")[0]
    listed = re.findall(r"(?m)(?:^\| |^|<td class=\"words\">)(S\d+)", text)
    assert listed == ["S1", "S2", "S3", "S10", "S11"] * (11 + (form == "html"))
    assert "Rows are weighted by w." in text and "The subset is w" in text


def test_word_has_the_numbers_of_markdown(tmp_path):
    cookscale.Result(event_study()).write(tmp_path / "a.docx")
    (table,) = docx.Document(tmp_path / "a.docx").tables
    in_word = [row.cells[2].text for row in table.rows if row.cells[0].text in SITES]
    in_markdown = re.findall(r"(?m)^\| S\d+ *\|[^|]*\| (.*?) \|", document(event_study(), "md"))
    assert [cell.strip().replace("−", "-") for cell in in_word] == [cell.strip() for cell in in_markdown] != []
    assert len({len(cell) - cell.index(".") for cell in in_word}) == len({cell.index(".") for cell in in_markdown}) == 1


def test_word_without_its_extra_is_refused_before_the_data_are_read(monkeypatch, tmp_path):
    monkeypatch.setattr(destinations, "find_spec", lambda name: None)
    with pytest.raises(cookscale.UsageError, match=r"\.\[word\]"):
        cookscale.fit("y ~ x", "no such file.csv", output=tmp_path / "a.docx")


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        (GESELL, {}, "t or F with 19 degrees of freedom"),
        (FINNEY, {"family": "binomial"}, "the normal or the chi-squared distribution"),
        (CHICKS, {}, "Satterthwaite's degrees of freedom"),
        (GESELL, {"joint": True, "type": 1, "title": "Mine"}, "of type I."),
        (GESELL, {"test": "lr"}, "likelihood ratios"),
    ],
)
def test_the_notes_name_the_test(model, options, said):
    assert said in document(findings("fit", *model, **options), "md")
