"""Tables in Markdown, as GitHub and pandoc read it."""

import html
import re
from collections.abc import Sequence

from cookscale.output.documents.decimals import TO, aligned_cells
from cookscale.output.documents.exhibits import Exhibit
from cookscale.output.text.document import Column
from cookscale.output.text.grid import padded
from cookscale.output.text.plain import width_of

_ACTIVE = re.compile(
    r"""[\\`*\[\]|~$^@{}]
    | (?<![^\W_])_ | _(?![^\W_])  # inside a word an underscore does nothing
    | :(?=//) | (?<=www)\.  # these would start a link
    | (?<=-)- | (?<=\.\.)\.  # pandoc would make a dash or an ellipsis
    """,
    re.VERBOSE,
)
_NARROWEST_RULE = 3


def markdown(exhibits: Sequence[Exhibit]) -> str:
    return "\n".join(map(_exhibit, exhibits))


def _escaped(text: str) -> str:
    return _ACTIVE.sub(r"\\\g<0>", html.escape(text, quote=False))


def _code(text: str) -> str:
    """Fenced by more backticks than it has in a row."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def _exhibit(exhibit: Exhibit) -> str:
    notes = [f"Model: {_code(formula)}." for formula in exhibit.formulas] + [_escaped(str(n)) for n in exhibit.notes]
    parts = [f"**{_escaped(exhibit.caption.strip())}**", _table(exhibit), " ".join(notes)]
    parts += map(_paragraph, exhibit.remarks)
    parts += [f"**{_escaped(lead.strip())}** {_escaped(text)}" for lead, text in exhibit.prose]
    return "\n\n".join(parts) + "\n"


def _paragraph(text: str) -> str:
    """It must not open as a heading or a list does."""
    return re.sub(r"^(\w*)([#+\-.()])", r"\1\\\2", _escaped(text.strip()))


def _cells(column: Column) -> list[str]:
    """Markdown cannot align on the point, so that holds in the text only."""
    return [
        TO.join(" " * len(before) + _escaped(text) + " " * len(after) for before, text, after in cell.pieces)
        for cell in aligned_cells(column)
    ]


def _table(exhibit: Exhibit) -> str:
    table = exhibit.table
    headers = [f"{column.header} {column.group}".strip() for column in table.columns]
    to_the_left = [column.words for column in table.columns]
    columns = list(map(_cells, table.columns))
    if any(table.marks):
        headers, to_the_left, columns = (
            [*headers, ""],
            [*to_the_left, True],
            [*columns, list(map(_escaped, table.marks))],
        )

    rows = [list(map(_escaped, headers))]
    for number, cells in enumerate(zip(*columns, strict=True)):
        if number in table.panels:
            rows.append([f"**{_escaped(table.panels[number].strip())}**", *[""] * (len(cells) - 1)])
        rows.append(list(cells))
    widths = [max(_NARROWEST_RULE, *map(width_of, cells)) for cells in zip(*rows, strict=True)]
    rules = [
        ":".ljust(width, "-") if left else ":".rjust(width, "-")
        for width, left in zip(widths, to_the_left, strict=True)
    ]
    rows.insert(1, rules)
    return "\n".join(f"| {' | '.join(map(padded, row, widths, to_the_left))} |" for row in rows)
