"""The report as text."""

from itertools import zip_longest

from cookscale.output.presentation import report_of
from cookscale.output.text.document import (
    CommandLine,
    ReportSection,
    TextTable,
)
from cookscale.output.text.grid import INDENT, Line, folded, padded, table_lines
from cookscale.output.text.plain import plain, width_of
from cookscale.output.text.stderr import REPORT_WIDTH
from cookscale.study.findings import Findings

_BETWEEN_TABLES = 5


def report_lines(findings: Findings, width: int | None) -> list[Line]:
    """Tables may fill `width`, and prose stops at 80 columns. With no width, nothing is wrapped."""
    lines: list[Line] = []
    for section in report_of(findings):
        lines += [("", "")] * bool(lines and not section.joined) + _lines(section, width)
    return lines


def report_text(findings: Findings, width: int | None) -> str:
    return "".join(text + "\n" for text, _ in report_lines(findings, width))


def _lines(section: ReportSection, width: int | None) -> list[Line]:
    prose_width = width and min(width, REPORT_WIDTH)
    lines = [(line, "heading") for line in _wrapped(section.heading, prose_width, "", INDENT) if section.heading]
    if table := section.table:
        lines += _side_by_side(table, section.beside, width) if section.beside else table_lines(table, width)
    for block in section.blocks:
        if isinstance(block, CommandLine):
            lines += [(line, "command") for line in _continued(block, width)]
        else:
            lead, style = (INDENT, "dim") if block.aside else (f"{block.mark:2} " if block.mark else "", "")
            lines += [(line, style) for line in _wrapped(block.text(), prose_width, lead, " " * len(lead))]
    return lines


def _wrapped(text: str, width: int | None, first: str, later: str) -> list[str]:
    if width is None:
        return [first + plain(text)]
    lines: list[str] = []
    for word in (piece for whole in plain(text).split(" ") for piece in folded(whole, width - len(later))):
        if lines and width_of(lines[-1]) + 1 + width_of(word) <= width:
            lines[-1] += " " + word
        else:
            lines.append((later if lines else first) + word)
    return lines


def _side_by_side(first: TextTable, second: TextTable, width: int | None) -> list[Line]:
    left, right = table_lines(first, None), [("", ""), *table_lines(second, None)]
    start, rest = (max(width_of(text) for text, _ in lines) for lines in (left, right))
    start += _BETWEEN_TABLES
    if start + rest > min(width or REPORT_WIDTH, REPORT_WIDTH):
        return [*table_lines(first, width), ("", ""), *table_lines(second, width)]
    return [
        ((padded(text, start) + beside).rstrip(), style)
        for (text, style), (beside, _) in zip_longest(left, right, fillvalue=("", ""))
    ]


def _continued(command: CommandLine, width: int | None) -> list[str]:
    """Broken only between words, so that it can be pasted."""
    first, *others = map(plain, command.words)
    lines = [INDENT + first]
    for number, word in enumerate(others, start=1):
        ending = "" if number == len(others) else f" {command.continuation}"
        if width and width_of(f"{lines[-1]} {word}{ending}") > width:
            lines[-1] = f"{lines[-1]} {command.continuation}".rstrip()
            lines.append(2 * INDENT + word)
        else:
            lines[-1] += " " + word
    return lines
