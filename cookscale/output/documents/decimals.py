"""Line up a column's decimal points, by the room that invisible digits take. No digit is added or lost."""

import re
from typing import NamedTuple

from cookscale.output.text.document import Column

_NUMBER = re.compile(r"(<?-?\d[\d,]*)((?:\.\d+)?)((?:e[+-]\d+|%)?)")
TO = " to "


class Padded(NamedTuple):
    """`before` and `after` are as wide as the room to leave, and are not shown."""

    before: str
    text: str
    after: str


class AlignedCell(NamedTuple):
    pieces: tuple[Padded, ...]  # a number, the two ends of a range, or any other text whole
    is_numeric: bool

    @property
    def filled(self) -> str:
        return TO.join("".join(piece) for piece in self.pieces)


def aligned_cells(column: Column) -> list[AlignedCell]:
    """For a column that is set to the right, or centred if it is mixed."""
    found = [[] if column.words else _numbers(cell) for cell in column.cells]
    wholes: dict[tuple[int, int], str] = {}
    endings: dict[tuple[int, int], str] = {}
    for numbers in found:
        for end, number in enumerate(numbers):
            key = len(numbers), end
            wholes[key] = max(wholes.get(key, ""), number[1], key=len)
            endings[key] = max(endings.get(key, ""), number[2] + number[3], key=len)

    def padded(number: re.Match[str], count: int, end: int) -> Padded:
        whole, ending = wholes[count, end], endings[count, end]
        before = whole[: len(whole) - len(number[1])] if column.mixed or end else ""
        own = number[2] + number[3]
        # Part of a power of ten has no width of its own, so digits stand in for it.
        after = ending[len(own) :] if "e" not in ending[: len(own)] else "0" * (len(ending) - len(own))
        return Padded(before, number[0], after)

    return [
        AlignedCell(tuple(padded(number, len(numbers), end) for end, number in enumerate(numbers)), True)
        if numbers
        else AlignedCell((Padded("", cell, ""),), False)
        for cell, numbers in zip(column.cells, found, strict=True)
    ]


def with_minus_signs(sentences: str) -> str:
    """A line may break after a hyphen, and leave a negative number looking positive."""
    return re.sub(r"(?<=[ (])-(?=\d)", "−", sentences)


def _numbers(cell: str) -> list[re.Match[str]]:
    found = [_NUMBER.fullmatch(part.strip()) for part in cell.split(TO)]
    return [number for number in found if number] if all(found) and len(found) <= 2 else []
