"""The report as HTML."""

import html
from itertools import groupby

from cookscale.output.presentation import report_of
from cookscale.output.text.document import Beside, Block, Command, Heading, Paragraph, Table
from cookscale.output.text.plain import plain
from cookscale.study.findings import Findings

# MathJax skips elements of these classes. Colours are see-through so that dark themes work.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_MARKED = "font-weight:bold;background:rgba(213,94,0,0.14)"


def report_html(findings: Findings) -> str:
    blocks = "\n".join(filter(None, map(_element, report_of(findings))))
    formula = f"<p><code>{_escaped(findings.formula)}</code></p>"
    return f'<div class="cookscale {_NO_MATH}" style="max-width:60em">\n{formula}\n{blocks}\n</div>'


def _escaped(text: str) -> str:
    # Front ends that ignore the classes above still cannot pair delimiters across elements.
    safe = html.escape(plain(text))
    return safe.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _element(block: Block) -> str:
    match block:
        case Heading(text):
            return f'<p style="margin-top:1em"><strong>{_escaped(text)}</strong></p>'
        case Paragraph(text, aside=True):
            return f'<p style="opacity:0.75;font-size:90%">{_escaped(text)}</p>'
        case Paragraph(text, mark):
            return f"<p>{_escaped(f'{mark} {text}'.lstrip())}</p>"
        case Table():
            return _table(block)
        case Beside(left, right):
            style = "display:flex;flex-wrap:wrap;gap:0 3em;align-items:flex-start"
            return f'<div style="{style}">{_table(left)}{_table(right)}</div>'
        case Command(words):
            return f'<pre style="white-space:pre-wrap">{_escaped(" ".join(words))}</pre>'
        case _:
            return ""


def _table(table: Table) -> str:
    sides = ["left" if column.words else "right" for column in table.columns] + ["left"]

    def row(tag: str, cells: list[str], style: str = "") -> str:
        inner = "".join(
            f'<{tag} style="text-align:{side}">{_escaped(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )
        return f'<tr style="{style}">{inner}</tr>' if style else f"<tr>{inner}</tr>"

    head = ""
    if any(groups := [column.group for column in table.columns]):
        spans = (
            f'<th colspan="{len(list(run))}" style="text-align:center">{_escaped(group)}</th>'
            for group, run in groupby(groups)
        )
        head += f"<tr>{''.join(spans)}</tr>"
    if any(headers := [column.header for column in table.columns]):
        head += row("th", headers + [""] * any(table.marks))
    columns = [column.cells for column in table.columns] + [table.marks] * any(table.marks)
    body = "\n".join(
        row("td", list(cells), _MARKED if table.marks and table.marks[number] else "")
        for number, cells in enumerate(zip(*columns, strict=True))
    )
    return f'<table style="margin-left:0"><thead>{head}</thead><tbody>\n{body}\n</tbody></table>'
