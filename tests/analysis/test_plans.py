"""Several models in one audit: plans, fixest's stepwise formulas, and the appendix."""

import hashlib
import json
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from functools import cache

import docx
import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale import CookscaleError, UsageError
from cookscale.cli import run as run_command
from cookscale.commands.audit import COMMAND
from cookscale.commands.audit.plans.run import joined
from cookscale.formula.syntax.stepwise import formulas_in
from cookscale.options.plan import read_plan
from cookscale.output.documents import page
from cookscale.study.preparing import reading
from tests.output.support import SAMPLES, asking, document
from tests.support.running import findings, strictly, table

PLAN = """
data = "panel.csv"
cluster = "site"
vcov = "cr1"
params = ["x"]

[[model]]
name = "Base"
formula = "y ~ x | site"

[[model]]
name = "Broken & 5%"
formula = "y ~ x + nosuch"

[[model]]
name = "Later"
formula = "y ~ x + z | site"
weights = "w"
subset = "t > 0"
"""


@cache
def panel():
    random = np.random.default_rng(3)
    data = pd.DataFrame({"site": np.repeat(np.arange(8), 5), "t": np.tile(np.arange(5), 8)})
    data[["x", "z", "y2"]] = random.normal(size=(40, 3))
    return data.assign(y=data["x"] + random.normal(size=40), w=random.uniform(1, 2, 40), z=data["z"].mask(data.t == 4))


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secret_client")
    panel().to_csv(folder / "panel.csv", index=False)
    (folder / "paper.toml").write_text(PLAN)
    return folder / "paper.toml"


@pytest.fixture(scope="module")
def audited(plan):
    with strictly():
        return cookscale.audit(plan, quiet=True)


@pytest.fixture(autouse=True)
def without_matplotlib(monkeypatch):
    monkeypatch.setattr(page, "find_spec", lambda name: None)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("y ~ sw(a, b + c)", "y ~ a; y ~ b + c"),
        ("y ~ csw0(a, poly(b, 2)) + x", "y ~ x; y ~ a + x; y ~ a + poly(b, 2) + x"),
        ("y ~ sw0(a)", "y ~ 1; y ~ a"),
        ("y ~ x:sw(a, b + c)", "y ~ x:a; y ~ x:(b + c)"),
        ("y ~ x | csw0(g, h) | e ~ z", "y ~ x | e ~ z; y ~ x | g | e ~ z; y ~ x | g + h | e ~ z"),
        ("y ~ x + (1 + sw0(x)|g)", "y ~ x + (1|g); y ~ x + (1 + x|g)"),
        ("y ~ `sw(a, b)` + sw + I(g == 'sw(a)')", "y ~ `sw(a, b)` + sw + I(g == 'sw(a)')"),
        # The order of fixest's models(feols(c(y, v) ~ sw(a, b) | sw0(g), data)).
        ("c(y, v) ~ sw(a, b) | sw0(g)", "y ~ a; y ~ b; v ~ a; v ~ b; y ~ a | g; y ~ b | g; v ~ a | g; v ~ b | g"),
    ],
)
def test_stepwise_formulas_expand(formula, expected):
    assert "; ".join(formulas_in(formula)) == expected


@pytest.mark.parametrize("formula", ["y ~ sw()", "y ~ sw(a, sw(b, c))", "y ~ x:sw0(a)", "csw(y, v) ~ x", "c(y, v) ~ ."])
def test_what_cannot_be_expanded_is_refused(formula):
    with pytest.raises(UsageError, match="In the formula"):
        cookscale.audit(formula, panel())


@pytest.mark.parametrize(("formula", "named"), [("y ~ csw0(x, z)", "csw0"), ("c(y, y2) ~ x", "c")])
def test_other_commands_refuse_several_models(formula, named):
    with pytest.raises(UsageError, match=rf"{named}\(\) makes several models, which audit takes and fit does not"):
        cookscale.fit(formula, panel())


def test_each_step_has_its_own_complete_rows():
    found = findings("audit", "y ~ x + sw0(z)", panel(), params="x", by="site")
    complete = panel().dropna()
    slope = np.linalg.lstsq(complete[["x", "z"]].assign(one=1), complete["y"], rcond=None)[0][0]
    assert list(found.table["model"]) == [1, 2] and [each["rows_used"] for each in found.data.values()] == [40, 32]
    assert list(found.table["estimate"]) == pytest.approx([np.polyfit(panel()["x"], panel()["y"], 1)[0], slope])


def test_a_planned_model_is_that_model_alone(audited, plan):
    options = {"cluster": "site", "vcov": "cr1", "params": "x", "weights": "w", "subset": "t > 0"}
    alone = table("audit", "y ~ x + z | site", plan.with_name("panel.csv"), **options).drop(columns="model")
    pd.testing.assert_frame_equal(audited.models["Later"].table.drop(columns="model"), alone)
    assert list(audited.table["model"]) == ["Base", "Broken & 5%", "Later"]
    assert audited.table["max_estimate"][2] == alone["max_estimate"][0]
    assert audited.table["verdict"][1] == "failed" and "nosuch" in audited.table["note"][1]


def test_the_data_are_read_once_and_a_failure_gives_status_1(plan, monkeypatch, capsys):
    reads, read_table = [], reading.read_table
    monkeypatch.setattr(reading, "read_table", lambda *given, **more: reads.append(1) or read_table(*given, **more))
    assert run_command(["audit", str(plan), "--format", "json", "--jobs", "1", "--alpha", "0.1"]) == 1
    out, err = capsys.readouterr()
    models = json.loads(out)["models"]
    assert len(reads) == 1 and "Broken & 5%" in err
    assert [bool(model["error"]) for model in models] == [False, True, False] and models[2]["method"]["alpha"] == 0.1


@pytest.mark.parametrize("form", ["md", "tex", "html", "docx", "txt", "json"])
def test_documents_say_what_was_done_and_name_no_folder(audited, plan, tmp_path, form):
    audited.write(path := tmp_path / f"a.{form}")
    if form == "docx":
        with zipfile.ZipFile(path) as archive:
            text = "".join(archive.read(name).decode() for name in archive.namelist())
        assert docx.Document(path).core_properties.author == "" and "python-docx" not in text
    else:
        text = path.read_text().replace(r"\allowbreak{}", "")
    assert "secret" not in text and "nosuch" in text
    if form != "txt":
        assert hashlib.sha256(plan.with_name("panel.csv").read_bytes()).hexdigest() in text
        assert cookscale.__version__ in text
    if form not in ("txt", "json"):
        assert all(said in text for said in ("weighted by w", "The subset is t", "cr1", "7 degrees of freedom"))


def test_the_appendix_has_a_column_for_each_model(audited, tmp_path):
    audited.write(tmp_path / "a.docx")
    (only,) = docx.Document(tmp_path / "a.docx").tables
    rows = {row.cells[0].text: [cell.text.strip() for cell in row.cells[1:]] for row in only.rows}
    assert rows[""] == ["Base", "Broken & 5%", "Later"] and "no column 'nosuch'" in rows["Failed"][1]
    assert rows["Rows used"] == ["40", "", "24"]
    for label, name in {"Estimate": "estimate", "Lowest without one": "min_estimate"}.items():
        assert list(map(float, rows[label][::2])) == pytest.approx(list(audited.table[name][::2]), abs=0.006)


@pytest.mark.parametrize("name", ["paper.toml", "panel.csv"])
def test_the_plan_and_its_data_are_never_overwritten(audited, plan, tmp_path, name):
    (link := tmp_path / "out.csv").symlink_to(plan.with_name(name))
    with pytest.raises(UsageError, match="never overwritten"):
        cookscale.audit(plan, output=link)
    with pytest.raises(UsageError, match="never overwritten"):
        audited.write(link)
    assert run_command(["audit", str(plan), "-o", str(link)]) == 2


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("cluster", "clustr", "no key 'clustr'. Did you mean 'cluster'"),
        ("weights", "wieghts", "model 'Later': There is no key 'wieghts'"),
        ('weights = "w"', "top = 1", "'top' is about all the models"),
        ('"cr1"', '"cr9"', "cannot be 'cr9'"),
        ('"site"', "site", "not valid TOML.*line 3"),
        ('"Later"', '"Base"', "Two models are named 'Base'"),
        ('data = "panel.csv"', "", "It has no data"),
        ("[[model]]", "[[models]]", "no key 'models'"),
    ],
)
def test_a_faulty_plan_is_refused_with_the_place(tmp_path, old, new, said):
    (path := tmp_path / "a.toml").write_text(PLAN.replace(old, new))
    with pytest.raises(UsageError, match=said):
        cookscale.audit(path)


def test_a_models_own_options_displace_the_plans():
    models = [{"formula": "y ~ x", "cluster": False, "by": "site"}, {"formula": "y ~ x", "contrast": "2*x"}]
    with strictly():
        found = cookscale.audit({"cluster": "site", "params": "x", "model": models}, panel(), quiet=True)
    assert [bool(model["clusters"]) for model in found.model.values()] == [False, True]
    assert found.table["estimate"][1] == pytest.approx(2 * found.table["estimate"][0])


def test_top_keeps_the_gravest_lines_and_every_failure(audited):
    shortened = asking(audited, top=1)
    assert len(shortened.table) == 2 and "failed" in list(shortened.table["verdict"])
    assert "Not shown: 1 more line" in document(shortened._findings, "md")


def test_it_is_an_error_if_every_model_fails():
    with pytest.raises(CookscaleError, match="(?s)Every model failed.*'aa'.*'bb'"):
        cookscale.audit("y ~ sw(aa, bb)", panel())


def test_the_sample_plan_is_valid():
    models = read_plan(COMMAND, SAMPLES / "fatalities.toml", None, {}).models
    assert {model.data for model in models} == {str(SAMPLES / "fatalities.csv")}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_many_models_fit_the_page(audited, tmp_path):
    three = audited._findings
    parts = tuple(replace(part, name=number) for number, part in enumerate(three.parts * 6, start=1))
    found = replace(three, parts=parts, **joined(parts))
    body = document(found, "tex")
    assert all(f"({number})" in body for number in range(1, 19))
    source = rf"\documentclass[12pt]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, input=b"")
    assert run.returncode == 0 and not re.search(b"Overfull|Float too large", run.stdout), run.stdout[-500:]
