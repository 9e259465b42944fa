"""What leaves the user's machine in a document, and what is never overwritten."""

import pytest

import cookscale
from cookscale.errors import CookscaleWarning, UsageError
from tests.data.reading import workbook

pytestmark = pytest.mark.filterwarnings("ignore::cookscale.errors.CookscaleWarning")


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "client-acme").mkdir()
    rows = "".join(f"{x},{x * 7 % 5 + x}\n" for x in range(12))
    (folder / "trial.csv").write_text(f"x,y\n{rows}Jane Roe withdrew in May\n")
    (folder / "drop.csv").write_text("3\n")
    return folder


@pytest.mark.parametrize("ending", ["html", "json", "md", "tex", "txt"])
def test_documents_have_neither_the_folder_nor_a_footnote(folder, ending):
    out = folder / f"out.{ending}"
    cookscale.fit("y ~ x", folder / "trial.csv", drop_from=folder / "drop.csv", output=out)
    text = out.read_text()
    assert "acme" not in text and "Roe" not in text
    assert ending == "txt" or "line 14" in text


def test_no_input_is_overwritten(folder):
    data, labels = folder / "trial.csv", folder / "drop.csv"
    with pytest.raises(UsageError, match="input file"):
        cookscale.fit("y ~ x", data, drop_from=labels, output=labels)
    with pytest.raises(UsageError, match="input file"):
        cookscale.fit("y ~ x", data, drop_from=labels).write(labels)
    with open(data, "rb") as stream, pytest.raises(UsageError, match="input file"):
        cookscale.fit("y ~ x", stream, output=data)
    assert labels.read_text() == "3\n"


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ as.numeric(dose)", {}),
        ("y ~ x", {"subset": "who %in% c('Ann', 'Bo', 'Zygmunt')"}),
        ("y ~ as.numeric(who)", {"accept": ["who"]}),
        ("far ~ x", {"family": "poisson"}),
    ],
)
def test_warnings_give_neither_a_cell_nor_the_sheet(tmp_path, formula, options):
    rows = [[x, x * 7 % 5 + x, x or "Roe", ("Ann", "Bo", "Roe")[x % 3], x % 7 if x else 99999] for x in range(30)]
    (data := tmp_path / "trial.xlsx").write_bytes(workbook(acme=[["x", "y", "dose", "who", "far"], *rows]))
    with pytest.warns(CookscaleWarning):
        cookscale.fit(formula, data, output=tmp_path / "out.json", **options)
    text = (tmp_path / "out.json").read_text()
    assert "acme" not in text and "Roe" not in text
