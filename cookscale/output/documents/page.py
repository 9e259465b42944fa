"""The report as one web page, which asks for nothing from outside itself."""

import os
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import fields, replace
from hashlib import sha256
from importlib.resources import files
from importlib.util import find_spec

import numpy as np
import pandas as pd

from cookscale.errors import counted
from cookscale.options.declaration import declared_options
from cookscale.output.documents.exhibits import exhibited, exhibits_of
from cookscale.output.documents.markup import elements, escaped, exhibit_elements, table_element
from cookscale.output.presentation import figure_of, paper_of, report_of
from cookscale.output.ranking import chosen_table, listed_count, marked, numbers
from cookscale.output.sections.follow_up import command_line, python_call
from cookscale.output.sections.provenance import about_the_analysis, data_name, rows_left_out
from cookscale.output.sections.r_calls import r_call
from cookscale.output.sections.sets import shown_column
from cookscale.output.text.document import (
    Block,
    Column,
    CommandLine,
    EstimatesSection,
    ModelSection,
    Paragraph,
    ReportSection,
    ResultsSection,
    VerdictSection,
    aside,
)
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import FollowUp
from cookscale.version import __version__

_MOST_SETS = 1_000
_MOST_LINES = 5_000  # of the table of all results, where a set can have several
_PIXELS_AN_INCH = 112  # so that the figure's type is near the text's in size
# They change nothing in a page, which must have the same bytes under any name and on any machine.
_IDLE_OPTIONS = ("output", "plot", "format", "jobs", "quiet")


def page(findings: Findings) -> str:
    findings = replace(findings, in_document=True)
    if findings.parts:
        return _page_of_several(findings)
    listed = _within_limits(findings)
    sections = report_of(listed, titled=False)
    if listed is not findings:
        sections = [replace(each, blocks=list(map(_without_advice_on_top, each.blocks))) for each in sections]
    title = findings.request.title or _own_title(sections, listed)
    body = [_below_the_verdict(section) for section in sections if not isinstance(section, ModelSection)]
    if findings.request.deletes and (
        opening := next((each for each in body if isinstance(each, EstimatesSection)), None)
    ):
        body = [replace(each, heading="Estimates") if each is opening else each for each in body]
    shown = [*elements(body), _figure(findings)]
    if isinstance(sections[0], VerdictSection):  # the figure then explains the verdict, and goes with it
        shown = [shown[-1], *shown[:-1]]
    parts = [
        f"<h1>{escaped(title)}</h1>",
        *(_facts(section) for section in sections if isinstance(section, ModelSection)),
        _box("Warnings", [ReportSection([Paragraph(text) for text in findings.warnings])]),
        _box("Verdict", [_in_the_verdict(section) for section in sections]),
        *shown,
        *_appendix(findings),
        _all_results(findings),
        _origin(findings),
    ]
    return _document(title, "\n".join(filter(None, parts)))


def _page_of_several(findings: Findings) -> str:
    """The verdicts, the figure and the appendix, and then each model as its own report has it."""
    verdict, *sections = report_of(findings, titled=False)
    title = findings.request.title or f"{findings.command.name.capitalize()} of {counted(len(findings.parts), 'model')}"
    parts = [
        f"<h1>{escaped(title)}</h1>",
        _box("Warnings", [ReportSection([Paragraph(text.splitlines()[0]) for text in findings.warnings])]),
        _box("Verdict", [replace(verdict, heading="")]),
        *elements(sections),
        _figure(findings),
        *_appendix(findings),
        *(_model_in_full(part.title, part.findings) for part in findings.parts if part.findings),
        _all_results(findings),
        _origin(findings) if findings.plan or "~" in findings.formula else "",
    ]
    return _document(title, "\n".join(filter(None, parts)))


def _model_in_full(title: str, findings: Findings) -> str:
    sections = report_of(replace(findings, in_document=True), titled=False)
    inner = [
        *(_facts(section) for section in sections if isinstance(section, ModelSection)),
        *elements([section for section in sections if not isinstance(section, ModelSection)]),
    ]
    return "\n".join([f'<section class="part"><h2>{escaped(title)}</h2>', *inner, "</section>"])


def _appendix(findings: Findings) -> list[str]:
    exhibits = exhibits_of(findings) if findings.command.takes_plans else []
    return [element for exhibit in exhibits for element in exhibit_elements(replace(exhibit, caption="Appendix"))]


def _own_title(sections: Sequence[ReportSection], findings: Findings) -> str:
    """The heading of the results; of several, that of the paper's first table."""
    headings = [section.heading for section in sections if isinstance(section, ResultsSection) and section.heading]
    if not (headings and findings.request.deletes):
        return "Estimates"
    return headings[0] if len(headings) == 1 else exhibited(paper_of(findings))[0].heading


def _within_limits(findings: Findings) -> Findings:
    """With no more sets listed than a browser can lay out and sort at once."""
    request = findings.request
    asks_for_many = request.top == 0 or (request.top or 0) > _MOST_SETS or (request.flagged and not request.top)
    if asks_for_many and listed_count(findings) > _MOST_SETS:
        return replace(findings, request=replace(request, top=_MOST_SETS))
    return findings


def _without_advice_on_top(block: Block) -> Block:
    """Where the page's own limit has shortened a table, no --top would lengthen it."""
    if isinstance(block, CommandLine):
        return block
    return replace(block, said=block.text(lambda each: "a page holds no more" if each.lengthens else each.hint))


def _in_the_verdict(section: ReportSection) -> ReportSection:
    """A verdict, or of any other section what explains its marks."""
    if not isinstance(section, VerdictSection):
        section = ReportSection([paragraph for paragraph in section.paragraphs if paragraph.mark])
    return replace(section, blocks=[replace(b, mark="") if isinstance(b, Paragraph) else b for b in section.blocks])


def _below_the_verdict(section: ReportSection) -> ReportSection:
    """What explains a mark also stays under its table, as a remark."""
    if isinstance(section, VerdictSection):
        section = ReportSection([paragraph for paragraph in section.paragraphs if paragraph.mark])
    blocks = [replace(b, aside=True) if isinstance(b, Paragraph) and b.mark else b for b in section.blocks]
    return replace(section, blocks=blocks)


def _facts(model: ModelSection) -> str:
    findings = model.findings
    said = [*(each.text() for each in model.paragraphs), *about_the_analysis(findings)]
    left_out = f"; left out: {reasons}" if (reasons := rows_left_out(findings)) else ""
    facts = {
        "Formula": f"<code>{escaped(findings.formula)}</code>",
        "Data": escaped(f"{data_name(findings)} ({counted(findings.data['rows_read'], 'row')}{left_out})"),
        "Model": f"{escaped(model.heading)}<br>{escaped(' '.join(said))}",
    }
    return "\n".join(["<dl>", *(f"<dt>{name}</dt><dd>{text}</dd>" for name, text in facts.items()), "</dl>"])


def _box(heading: str, sections: Sequence[ReportSection]) -> str:
    inner = elements(sections)
    return "\n".join([f'<section class="{heading.lower()}"><h2>{heading}</h2>', *inner, "</section>"]) if inner else ""


def _figure(findings: Findings) -> str:
    if find_spec("matplotlib") is None:
        return '<p class="aside">There is no figure, since matplotlib (the plot extra) is not installed.</p>'
    figure = figure_of(findings)
    width, height = (round(inches * _PIXELS_AN_INCH) for inches in figure.get_size_inches())
    titles = [title for axes in figure.axes if (title := axes.get_title("left"))]
    description = escaped("; ".join(titles) or "Estimates and their intervals")
    source = f"data:image/svg+xml;base64,{b64encode(figure.image('svg')).decode()}"
    return (
        f'<figure><img alt="{description}" width="{width}" height="{height}" src="{source}">'
        '<figcaption class="aside">Tap the figure to enlarge it.</figcaption></figure>'
    )


def _all_results(findings: Findings) -> str:
    """For the screen only: paper is too narrow for it."""
    request, count = findings.request, listed_count(findings)
    top = min(request.top or _MOST_SETS, _MOST_SETS)
    rows = chosen_table(replace(findings, request=replace(request, top=top, sort=request.sort or count > top)))
    if rows.empty:
        return ""
    remark = "These are the columns of the CSV output. Choose a header to sort by it."
    if len(rows := rows[:_MOST_LINES]) < len(findings.table):
        remark += f" Only {len(rows):,} of its {len(findings.table):,} lines are here"
        remark += ", the most influential." if request.deletes else "."
    parts = [*elements([ReportSection(aside(remark), "All columns")]), _results_table(rows, findings.shown)]
    return "\n".join(['<section class="screen">', *parts, "</section>"])


def _results_table(rows: pd.DataFrame, shown: Sequence[str]) -> str:
    """The columns of the CSV output. They are rounded for the eye, but sort by all their digits."""
    columns, exact = [], {}
    for place, name in enumerate(rows.columns):
        if name in shown:
            columns.append(shown_column(rows, name))
        elif rows[name].dtype.kind == "f":
            values = numbers(rows, name).tolist()
            whole = all(value.is_integer() and abs(value) < 1e9 for value in values if not np.isnan(value))
            columns.append(Column(name, [significant(value, 1 if whole else 4) for value in values]))
            exact[place] = [f"{value:.12g}".replace("inf", "Inf") for value in values]
        else:
            cells = ["" if pd.isna(value) else _spelled(value) for value in rows[name].tolist()]
            columns.append(Column(name, cells, words=place == 0 or rows[name].dtype.kind not in "iu"))
    return table_element(
        list(rows.columns), columns, marked(rows).tolist() if "flagged" not in shown else [], True, exact
    )


def _spelled(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _origin(findings: Findings) -> str:
    """The command that gives these findings again, or the call if they were made from Python."""
    request, declared = findings.request, declared_options(findings.request)
    options = {
        field.name: getattr(request, field.name)
        for field in fields(request)
        if field.name in declared and field.name not in _IDLE_OPTIONS and getattr(request, field.name) != field.default
    }
    options |= {name: os.path.basename(path) for name, path in request.input_files.items()}
    # One option can fill in another that it excludes, as --drop-from does --drop.
    filled_in = {other for name in options for other in declared[name].excludes}
    # A path or any other object goes as text, which reads the same in Python and in a shell.
    options = {
        name: value if isinstance(value, str | int | float | tuple) else str(value)
        for name, value in options.items()
        if name not in filled_in
    }
    again = FollowUp(findings.command.name, findings.formula, options)
    has_data = not findings.plan or bool(findings.source or findings.from_frame)  # a plan may name its own
    if findings.from_r:
        command, saving = r_call(findings.from_r, again), 'Add output = "report.html" to save this page.'
    elif findings.from_python:
        command = python_call(again, findings.source, has_data)
        saving = "The result's write('report.html') saves this page."
    else:
        command, saving = command_line(findings, again, has_data), "Add -o report.html to save this page."
    remark = aside(f"Made by cookscale {__version__}.", saving)
    return "\n".join(elements([ReportSection([command, *remark], "Command")]))


def _document(title: str, body: str) -> str:
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    # The browser itself then refuses every request, and every script but this one.
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escaped(title)}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}
</main>
<script>{script}</script>
</body>
</html>
"""
