"""Columns lined up with spaces, where a cell may be empty or hold spaces of its own."""

import re

import numpy as np

from cookscale.data.text.records import TextRecord, is_rule

_WIDEST = 5_000


def aligned_records(text: str, first_line: int) -> list[TextRecord] | None:
    """Cut at the positions that are blank on every line. `text` starts with the header.

    None unless each piece has both a name and values, but for row names.
    """
    numbered = enumerate(text.split("\n"), first_line)
    lines = [(number, line) for number, line in numbered if line.strip() and not is_rule(line)]
    if len(lines) < 2 or "\t" in text or '"' in text or "  " not in text:
        return None
    widest = max(len(line) for _, line in lines)
    if widest > _WIDEST:
        return None
    inked = np.zeros(widest, dtype=bool)
    for _, line in lines:
        inked[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), dtype="<u4") != ord(" ")
    spans = [match.span() for match in re.finditer(b"\x01+", inked.tobytes())]
    spans = _named_spans(spans, lines[0][1])
    records = [TextRecord(number, [line[start:end].strip() for start, end in spans]) for number, line in lines]
    if len(spans) < 2 or not all(any(row.cells[index] for row in records[1:]) for index in range(len(spans))):
        return None
    # Two names in one piece, with two values under them, are columns that have slipped together.
    for index, name in enumerate(records[0].cells):
        if " " in name and 2 * sum(" " in row.cells[index] for row in records[1:]) >= len(records) - 1:
            return None
    return records


def _named_spans(spans: list[tuple[int, int]], header: str) -> list[tuple[int, int]]:
    """Join each nameless piece to the column that it belongs to; nothing if that is unclear."""
    named = [(start, end) for start, end in spans if header[start:end].strip()]
    if all(span in named for span in spans[1:]):
        return spans
    to_right = all(header[end - 1 : end].strip() for _, end in named)
    to_left = all(header[start] != " " for start, _ in named)
    lead = [] if spans[0] in named else [spans[0]]
    if to_right and not to_left and spans[-1] in named:
        ends = [end for _, end in lead + named]
        return list(zip([0, *ends[:-1]], ends, strict=True))
    if to_left and not to_right:
        starts = [start for start, _ in lead + named]
        return list(zip(starts, [*starts[1:], spans[-1][1]], strict=True))
    return []
