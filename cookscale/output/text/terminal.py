"""The report as text."""

from itertools import zip_longest

from cookscale.output.presentation import report_of
from cookscale.output.text.document import Beside, Block, Command, Heading, Paragraph, Table
from cookscale.output.text.grid import INDENT, Line, folded, padded, table_lines
from cookscale.output.text.plain import plain, width_of
from cookscale.output.text.stderr import REPORT_WIDTH
from cookscale.study.findings import Findings

_BETWEEN_TABLES = 5


def report_lines(findings: Findings, width: int | None) -> list[Line]:
    """Tables may fill `width`, and prose stops at 80 columns. With no width, nothing is wrapped."""
    return [line for block in report_of(findings) for line in _lines(block, width)]


def report_text(findings: Findings, width: int | None) -> str:
    return "".join(text + "\n" for text, _ in report_lines(findings, width))


def _lines(block: Block, width: int | None) -> list[Line]:
    prose_width = width and min(width, REPORT_WIDTH)
    match block:
        case Heading(text):
            return [(line, "heading") for line in _wrapped(text, prose_width, "", INDENT)]
        case Paragraph(text, aside=True):
            return [(line, "dim") for line in _wrapped(text, prose_width, INDENT, INDENT)]
        case Paragraph(text, mark):
            lead = f"{mark:2} " if mark else ""
            return [(line, "") for line in _wrapped(text, prose_width, lead, " " * len(lead))]
        case Table():
            return table_lines(block, width)
        case Beside():
            return _side_by_side(block, width)
        case Command():
            return [(line, "command") for line in _continued(block, width)]
        case _:
            return [("", "")]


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


def _side_by_side(tables: Beside, width: int | None) -> list[Line]:
    left, right = table_lines(tables.left, None), [("", ""), *table_lines(tables.right, None)]
    start, rest = (max(width_of(text) for text, _ in lines) for lines in (left, right))
    start += _BETWEEN_TABLES
    if start + rest > min(width or REPORT_WIDTH, REPORT_WIDTH):
        return [*table_lines(tables.left, width), ("", ""), *table_lines(tables.right, width)]
    return [
        ((padded(text, start) + beside).rstrip(), style)
        for (text, style), (beside, _) in zip_longest(left, right, fillvalue=("", ""))
    ]


def _continued(command: Command, width: int | None) -> list[str]:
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
