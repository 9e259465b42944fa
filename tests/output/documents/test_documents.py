import re
import shutil
import subprocess
from base64 import b64encode
from dataclasses import replace
from functools import cache
from hashlib import sha256
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale import CookscaleWarning
from cookscale.commands import COMMANDS
from cookscale.output.documents import page
from cookscale.output.documents.latex_text import escaped, numeric
from cookscale.output.result import Result
from cookscale.runner import findings_of
from cookscale.study.job import Wanted
from tests.output.support import CHICKS, FINNEY, GESELL, document, grouped
from tests.support.running import BY_NAME, findings, strictly

AWKWARD = ["<script>x", "a_b & 5% #1 $x$", r"\input{z}", "[x]*", "a|b `c` ~^", "Zürich ą Việt", "β ≥ 1", "x" * 60]


@pytest.fixture(autouse=True)
def without_matplotlib(monkeypatch):
    """Drawing is slow, and one test is enough for it."""
    monkeypatch.setattr(page, "find_spec", lambda name: None)


@cache
def found(command):
    request = BY_NAME[command].make_request({"quiet": True})
    formula, data = FINNEY if command == "logistic-cutoff" else GESELL
    with strictly():
        return findings_of(BY_NAME[command], request, formula, data, Wanted(verdicts=True, figure=False))


def asking(original, **options):
    return replace(original, request=replace(original.request, **options))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.tables, self.cell = set(), [], "", [], False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag == "table":
            self.tables.append([])
        if tag == "tr":
            self.tables[-1].append([])
        if tag in ("td", "th"):
            self.tables[-1][-1].append("")
            self.cell = True

    def handle_endtag(self, tag):
        self.cell = False

    def handle_data(self, text):
        self.text += text
        if self.cell:
            self.tables[-1][-1][-1] += text


def markdown_rows(text):
    lines = [line for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in [lines[0], *lines[2:]]]


@pytest.mark.parametrize("command", [command.name for command in COMMANDS])
def test_every_command_has_every_document(command):
    result = found(command)
    web = Page(document(result, "html"))
    assert result.formula in web.text and result.source in web.text and f"cookscale {command} " in web.text
    assert "There is no figure" in web.text
    assert web.tables[-1][0] == list(result.table.columns) and len(web.tables[-1]) == len(result.table) + 1
    rows = markdown_rows(document(result, "md"))
    lines = len(rows) - 1 if result.command.takes_plans else len(result.table)  # an appendix has a row for each check
    assert len(rows) == lines + 1 and len(set(map(len, rows))) == 1
    assert not any("_" in header for header in rows[0])
    bodies = re.findall(r"\\midrule\n(.*?)\\bottomrule", document(result, "tex"), re.DOTALL)
    assert "".join(bodies).count("\n") == lines


def test_the_page_has_its_figure_and_asks_for_nothing(monkeypatch, tmp_path):
    monkeypatch.undo()
    Result(found("fit")).write(tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text()
    sources = [value for name, value in Page(html).attributes if name in ("src", "href")]
    assert [source[:19] for source in sources] == ["data:image/svg+xml;"]
    assert not re.search(r"https?:|url\(|@import", html)
    script = re.search("<script>(.*)</script>", html, re.DOTALL)[1]
    assert f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" in html
    Result(asking(found("fit"), jobs=7, output=("b.html",))).write(tmp_path / "b.html")
    assert html == (tmp_path / "b.html").read_text()


def test_a_page_made_from_python_has_a_call_that_makes_it_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (labels := tmp_path / "labels.txt").write_text("2,18")
    result = cookscale.fit(*GESELL, drop_from=labels, alpha=0.1, title="Children's scores")
    call = re.search(r"cookscale\.fit\(.*\)", Page(document(result._findings, "html")).text)[0]
    assert document(eval(call)._findings, "html") == document(result._findings, "html")


def test_the_numbers_are_those_of_r():
    # cooks.distance(lm(score ~ age, gesell))[c(18, 19)] is 0.678112 and 0.223288.
    header, *rows = markdown_rows(document(asking(found("cd"), top=2, sort=True), "md"))
    assert [(row[0], row[header.index("Cook's D")]) for row in rows] == [("18", "0.6781"), ("19", "0.2233")]
    assert [row[0] for row in markdown_rows(document(found("cd"), "md"))[1:]] == list(map(str, range(1, 22)))


def test_many_sets_make_short_documents_that_say_so():
    random = np.random.default_rng(0)
    many = findings("cd", "y ~ x", pd.DataFrame(random.normal(size=(5_000, 2)), columns=["x", "y"]))
    leader = str(many.table["set"][many.table["cd"].idxmax()])
    web = Page(document(asking(many, top=0), "html"))
    assert [(len(table), table[1][0]) for table in web.tables[-2:]] == [(1_001, leader)] * 2
    assert "Only 1,000 of its 5,000 lines" in web.text and "a page holds no more" in web.text
    paper = document(many, "md")
    assert markdown_rows(paper)[1][0] == leader and "Showing 50 by cd." in paper and "--top" not in paper


def test_notes_name_the_kind_of_standard_error():
    assert "Standard errors are model-based." in document(found("fit"), "tex")
    clustered = document(findings("fit", "weight ~ age", CHICKS[1], cluster="id"), "tex")
    assert "clustered by id (50 clusters)" in clustered and "model-based" not in clustered


@cache
def awkward():
    return findings("cd", "y ~ x", grouped(AWKWARD), by="g", title="<b>50% & more")


def test_text_from_the_data_stays_text():
    web = Page(document(awkward(), "html"))
    assert [row[0] for row in web.tables[-1][1:]] == AWKWARD and "b" not in web.tags
    assert [row[0] for row in markdown_rows(document(awkward(), "md"))[1:6]] == [
        "&lt;script&gt;x",
        r"a_b &amp; 5% #1 \$x\$",
        r"\\input\{z\}",
        r"\[x\]\*",
        r"a\|b \`c\` \~\^",
    ]
    assert escaped("5% & _[a--b]ệ") == r"5\% \& \_{[}a-\/-b{]}\^{\d{e}}"
    assert numeric("-1.5e-07 to 2") == r"$-1.5{\times}10^{-7}$ to 2"


def test_latex_drops_a_spare_column_and_its_note_before_it_splits():
    wide = found("cscd").table.assign(**{f"c{n}": "a word" for n in range(5)})
    tex = document(replace(found("cscd"), table=wide, shown=tuple(wide.columns[-5:])), "tex")
    assert tex.count(r"\begin{table}") == 1 and "c4" in tex and "CSCD1" in tex and "CSCD2" not in tex


def test_letters_that_pdflatex_lacks_are_warned_of():
    with pytest.warns(CookscaleWarning, match="XeLaTeX"):
        assert "{東}{6771}" in document(asking(found("fit"), title="東"), "tex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_and_fits_the_page(tmp_path):
    long_and_wide = findings("cd", "weight ~ age + diet", CHICKS[1], by="id", full=True, show="diet,age")
    tables = [awkward(), long_and_wide, findings("fit", *GESELL, rows=True)]
    body = "".join(document(each, "tex") for each in tables)
    source = rf"\documentclass[12pt]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert run.returncode == 0, run.stdout[-500:]
    assert not re.search(b"Overfull|Float too large", run.stdout)


def test_a_page_with_several_coefficients_is_not_named_for_the_first():
    assert "<h1>Estimates without each row in turn</h1>" in page.page(findings("fit", *GESELL, rows=True))
    assert "<h1>age, without each row in turn</h1>" in page.page(findings("fit", *GESELL, rows=True, params="age"))
