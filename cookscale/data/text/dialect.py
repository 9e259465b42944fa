"""Guessing a text file's separator and decimal mark from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from cookscale.data.cell_types import levels, missing
from cookscale.data.numbers import DecimalMark, is_number, marks_shown
from cookscale.data.text.header import header_position, usual_width
from cookscale.data.text.records import TextRecord, UnclosedQuote, split_records
from cookscale.messages import Messages

# Stands in for the separator of a file with one column; text never holds it.
ONE_COLUMN = "\0"
# How strongly a mark left inside a cell suggests that it is the true separator.
_SUSPICION = {"\t": 3.0, ";": 1.0, "|": 1.0, ",": 0.5}
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[-+]?(?:[\d.]+,\d+(?:[eE][-+]?\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d*)?)")
_GOOD_SCORE = 0.9


def sample_records(text: str, sep: str, first_line: int) -> list[TextRecord]:
    records: list[TextRecord] = []
    # The sample may end inside a quoted cell; a true fault is found when the rows are read.
    with suppress(UnclosedQuote):
        for record in split_records(text, sep, first_line):
            records.append(record)
    return records


def detect_separator(sample: str) -> str:
    text = _QUOTED.sub("q", sample).replace('"', "")
    present = [sep for sep in _SUSPICION if sep in text]
    if len(present) == 1 and present[0] in text.partition("\n")[0] and " " not in text:
        return present[0]
    scores = {sep: _score(text, sep, present) for sep in present}
    if max(scores.values(), default=0.0) < _GOOD_SCORE:
        scores[ONE_COLUMN] = _score(text, ONE_COLUMN, [*present, " "]) - 0.2
        if " " in text:
            scores[" "] = _score(text, " ", present) - 0.15
    return max(scores, key=scores.__getitem__)


def _score(text: str, sep: str, rivals: Sequence[str]) -> float:
    """High where the rows have one width, the header comes first and fits, and no cell hides a rival."""
    records = sample_records(text, sep, 1)
    width = usual_width(records)
    if not records or (width == 1 and sep != ONE_COLUMN):
        return -9.0
    position = header_position(records)
    header, body = records[position].cells, records[position:]
    score = sum(len(record.cells) == width for record in body[1:]) / (len(body) - 1) if body[1:] else 1.0
    if sep == " ":
        # Aligned columns may have spaces inside cells, and empty cells.
        score = max(score, 0.8 * ("  " in text))
    score -= 0.3 * (position > 0) + 0.3 * (len(header) != width) + 0.5 * any(map(is_number, header))
    cells = [cell.strip(" ") for record in body for cell in record.cells]
    for rival in rivals:
        if rival != sep:
            hiding = sum(rival in cell and not (rival == "," and _COMMA_NUMBER.fullmatch(cell)) for cell in cells)
            weight = max(_SUSPICION.get(rival, 0.0), 1.0 if sep in (" ", ONE_COLUMN) else 0.0)
            score -= weight * hiding / len(cells)
    return score


def detect_decimal(sample: list[list[str]], sep: str, messages: Messages) -> DecimalMark:
    """The mark that the columns of numbers agree on. Where they differ, a comma is seldom a decimal mark."""
    shown: Counter[str] = Counter()
    for column in zip(*sample, strict=True):
        joined = "".join(column)
        if "." in joined or "," in joined:
            texts = [text for text in map(str.strip, column) if text not in missing.AMONG_NUMBERS]
            if sep == ";" or not levels.are_lists(texts):
                shown.update(marks_shown(texts))
    if set(shown) == {","}:
        messages.notice("Read numbers with a decimal comma; --decimal overrides this.")
        return DecimalMark(",", "seen")
    # Semicolons are the separator of those who write decimal commas.
    if shown["."] and not (sep == ";" and shown[","] > shown["."]):
        return DecimalMark(".", "seen")
    return DecimalMark(None if sep == ";" else ".", "usual" if sep == "," else "assumed")
