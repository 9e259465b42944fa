"""Splitting text into records of cells, in Python: for a file's first lines, and for untidy files."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from cookscale.errors import DataError

_SPACES = re.compile(r"[ \t]+")


class TextRecord(NamedTuple):
    line: int
    cells: list[str]


class UnclosedQuote(DataError):
    def __init__(self, line: int, row: int | None = None) -> None:
        where = f"line {line}" + (f" (data row {row})" if row else "")
        super().__init__(f"A quotation mark opens on {where} and never closes.")
        self.line = line


def is_rule(line: str) -> bool:
    """Whether this is a line drawn across a table, or the fence around pasted text."""
    return ("---" in line or "===" in line) and not line.strip("-=+|: ") or line.startswith("```")


def split_records(text: str, sep: str, first_line: int = 1) -> Iterator[TextRecord]:
    """The records that are not blank. A space as `sep` is any run of spaces and tabs."""
    simple = _patterns(sep)[0]
    padding = " " if sep == "\t" else " \t"
    start, number = 0, first_line
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        line = text[start:end]
        if not line.strip(padding) or is_rule(line):
            pass
        elif '"' not in line:
            yield TextRecord(number, _SPACES.split(line.strip(" \t")) if sep == " " else line.split(sep))
        elif sep != " " and simple.fullmatch(line):
            yield TextRecord(number, line.replace('"', "").split(sep))
        else:
            cells, end = _quoted_record(text, start, sep, number)
            yield TextRecord(number, cells)
            number += text.count("\n", start, end)
        start, number = end + 1, number + 1


@cache
def _patterns(sep: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """For a line whose quotes hide nothing, and for one cell with the separator after it."""
    marks = r" \t" if sep == " " else re.escape(sep)
    bare = rf'(?:"[^"{marks}]*"|[^"{marks}]*)'
    inside = r'[^"]*(?:""[^"]*)*'
    if sep == " ":
        # R's write.table escapes a quotation mark with a backslash.
        inside = r'[^"\\]*(?:(?:""|\\"|\\(?!"))[^"\\]*)*'
        lead, after = r"[ \t]*", r"[ \t]*(?:(?=\n|\Z)|(?P<more>))"
    else:
        lead, after = "", rf"(?P<more>[{marks}])?"
    return (
        re.compile(rf"{bare}(?:[{marks}]{bare})*"),
        re.compile(rf'{lead}(?: *"(?P<quoted>{inside})"(?!"))?(?P<rest>[^{marks}\n]*){after}'),
    )


def _quoted_record(text: str, start: int, sep: str, number: int) -> tuple[list[str], int]:
    cells, cell = [], _patterns(sep)[1]
    while match := cell.match(text, start):
        inside, rest = match["quoted"], match["rest"]
        if inside is None and rest.lstrip(" ").startswith('"'):
            raise UnclosedQuote(number)
        inside = (inside or "").replace('""', '"')
        cells.append((inside.replace('\\"', '"') if sep == " " else inside) + rest)
        start = match.end()
        if match["more"] is None:
            break
    return cells, start
