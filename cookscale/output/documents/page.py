"""The report as one web page, which asks for nothing from outside itself."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from importlib.resources import files
from importlib.util import find_spec

from cookscale.errors import counted
from cookscale.output.documents.exhibits import TERMINAL_HINT
from cookscale.output.documents.page_tables import escaped, meanings, report_table, results_table
from cookscale.output.documents.provenance import data_name, own_command
from cookscale.output.presentation import figure_of, paper_of, report_of
from cookscale.output.ranking import chosen_table, listed_count
from cookscale.output.sections.model import model_heading
from cookscale.output.text.document import Beside, Block, Command, Heading, Paragraph, Table
from cookscale.study.findings import Findings
from cookscale.version import __version__

_MOST_SETS = 1_000
_MOST_LINES = 5_000  # of the table of all results, where a set can have several
_PIXELS_AN_INCH = 112  # so that the figure's type is near the text's in size
_LEFT_OUT = {
    "subset": "outside the subset",
    "missing": "with a missing value",
    "zero_weight": "of zero weight",
    "separated": "separated by a term that is not measured",
}


def page(findings: Findings) -> str:
    listed = _within_limits(findings)
    blocks = report_of(replace(listed, request=replace(listed.request, title=None)))
    if listed is not findings:
        blocks = list(map(_without_advice_on_top, blocks))
    heading = model_heading(findings)
    body, verdict = _verdict_apart(blocks[len(heading) :] if blocks[: len(heading)] == heading else blocks, findings)
    opening, results = _opening_apart(body)
    title = findings.request.title or _own_title(results, listed)
    parts = [
        f"<h1>{escaped(title)}</h1>",
        _facts(findings, heading),
        _box("warnings", "Warnings", [Paragraph(text) for text in findings.warnings]),
        _box("verdict", "Verdict", verdict),
        *_elements([Heading("Estimates"), *opening] if opening and findings.request.deletes else opening),
        *_elements(results),
        _figure(findings),
        _all_results(findings),
        _origin(findings),
    ]
    return _document(title, "\n".join(filter(None, parts)))


def _own_title(results: Sequence[Block], findings: Findings) -> str:
    """The heading of the results. Where each coefficient has its own, the paper's table has one for them all."""
    headings = [block.text for block in results if isinstance(block, Heading)]
    if not (headings and findings.request.deletes):
        return "Estimates"
    if len(headings) == 1:
        return headings[0]
    return next((block.text for block in paper_of(findings) if isinstance(block, Heading)), headings[0])


def _within_limits(findings: Findings) -> Findings:
    """With no more sets listed than a browser can lay out and sort at once."""
    request = findings.request
    asks_for_many = request.top == 0 or (request.top or 0) > _MOST_SETS or (request.flagged and not request.top)
    if asks_for_many and listed_count(findings) > _MOST_SETS:
        return replace(findings, request=replace(request, top=_MOST_SETS))
    return findings


def _without_advice_on_top(block: Block) -> Block:
    """Where the page's own limit has shortened a table, no --top would lengthen it."""
    if not (isinstance(block, Paragraph) and block.aside):
        return block
    text = TERMINAL_HINT.sub(lambda hint: "; a page holds no more." if "--top" in hint[0] else hint[0], block.text)
    return replace(block, text=text)


def _verdict_apart(blocks: Sequence[Block], findings: Findings) -> tuple[list[Block], list[Block]]:
    """The verdict is what follows the last table, and what explains the tables' marks. The latter also stays below."""
    if not findings.request.deletes:
        return list(blocks), []
    end = len(blocks)
    while end and not isinstance(blocks[end - 1], Table | Beside | Heading):
        end -= 1
    body: list[Block] = []
    verdict: list[Block] = []
    for place, block in enumerate(blocks):
        if isinstance(block, Paragraph) and block.mark:
            body.append(replace(block, aside=True))
            verdict.append(replace(block, mark=""))
        else:
            is_remark = isinstance(block, Paragraph) and block.aside
            (body if place < end or is_remark else verdict).append(block)
    return body, verdict


def _opening_apart(blocks: Sequence[Block]) -> tuple[Sequence[Block], Sequence[Block]]:
    start = next((place for place, block in enumerate(blocks) if isinstance(block, Heading)), len(blocks))
    return blocks[:start], blocks[start:]


def _facts(findings: Findings, heading: Sequence[Block]) -> str:
    reasons = [f"{count:,} {_LEFT_OUT.get(why, why)}" for why, count in findings.data["left_out"].items() if count]
    left_out = f"; left out: {', '.join(reasons)}" if reasons else ""
    facts = {
        "Formula": f"<code>{escaped(findings.formula)}</code>",
        "Data": escaped(f"{data_name(findings)} ({counted(findings.data['rows_read'], 'row')}{left_out})"),
        "Model": "<br>".join(escaped(block.text) for block in heading if isinstance(block, Heading | Paragraph)),
    }
    return "\n".join(["<dl>", *(f"<dt>{name}</dt><dd>{text}</dd>" for name, text in facts.items()), "</dl>"])


def _box(kind: str, heading: str, blocks: Sequence[Block]) -> str:
    elements = _elements(blocks)
    return "\n".join([f'<section class="{kind}"><h2>{heading}</h2>', *elements, "</section>"]) if elements else ""


def _elements(blocks: Sequence[Block]) -> list[str]:
    """Columns are defined under the first table that has them."""
    elements, defined = [], {""}
    for block in blocks:
        elements.append(_element(block))
        if isinstance(block, Table) and (text := meanings(block)) not in defined:
            defined.add(text)
            elements.append(_element(Paragraph(text, aside=True)))
    return list(filter(None, elements))


def _element(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h2>{escaped(text)}</h2>"
        case Paragraph(text, mark, aside):
            opening = '<p class="aside">' if aside else "<p>"
            key = f'<span class="mark">{escaped(mark)}</span> ' if mark else ""
            return f"{opening}{key}{escaped(text)}</p>"
        case Table():
            return report_table(block)
        case Beside(left, right):
            return f'<div class="beside">{report_table(left)}{report_table(right)}</div>'
        case Command(words):
            return f"<pre>{escaped(' '.join(words))}</pre>"
        case _:
            return ""


def _figure(findings: Findings) -> str:
    if find_spec("matplotlib") is None:
        return _element(
            Paragraph("There is no figure, since matplotlib (the plot extra) is not installed.", aside=True)
        )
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
    parts = [*_elements([Heading("All columns"), Paragraph(remark, aside=True)]), results_table(rows, findings.shown)]
    return "\n".join(['<section class="screen">', *parts, "</section>"])


def _origin(findings: Findings) -> str:
    if findings.from_python:
        remark = f"Made by cookscale {__version__}. The result's write('report.html') saves this page."
    else:
        remark = f"Made by cookscale {__version__}. Add -o report.html to save this page."
    return "\n".join(_elements([Heading("Command"), own_command(findings), Paragraph(remark, aside=True)]))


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
