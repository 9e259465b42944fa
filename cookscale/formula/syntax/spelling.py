"""Hints for a name that is not known. Names that merely look alike, as sin and asin do, are never offered."""

import re
from collections.abc import Iterable, Sequence

from cookscale.errors import listing

# Among shorter names, one slip is enough to turn a real name into another.
_SHORTEST_WITH_SLIP = 3
_SHORTEST_WITH_LOST_LETTER = 7
_MOST_LISTED = 12


def misspelt(written: str, known: Iterable[str]) -> str | None:
    """The one known name that `written` is a slip for: in case, separators, or a letter doubled, swapped or lost."""
    typed = _folded(written)
    if len(typed) < _SHORTEST_WITH_SLIP:
        return None
    folded = {name: _folded(name) for name in known}
    found = [name for name, word in folded.items() if word == typed]
    found = found or [
        name for name, word in folded.items() if abs(len(word) - len(typed)) < 2 and typed in _slips(word)
    ]
    return found[0] if len(found) == 1 else None


def hint(meant: str | None, known: Sequence[str], kind: str) -> str:
    """A sentence that offers `meant`, or else lists the `kind` that there are."""
    return f"Did you mean '{meant}'?" if meant else f"The {kind} are {listing(known, _MOST_LISTED)}."


def level_hint(written: str, levels: Sequence[str], kind: str = "levels") -> str:
    """Only case and spacing are allowed for, since AB and BA, or Week 1 and Week 12, are different levels."""
    typed = "".join(written.casefold().split())
    found = [level for level in levels if "".join(level.casefold().split()) == typed]
    return hint(found[0] if len(found) == 1 else None, levels, kind)


def _folded(name: str) -> str:
    """A point between digits is part of a number, and stays."""
    return re.sub(r"[_\s]|(?<!\d)\.(?!\d)", "", name.casefold())


def _slips(word: str) -> set[str]:
    """Digits never slip, and a first or last letter is never lost: log10 is not log1, nor is arcsinh arcsin."""
    slips = set()
    for at, letter in enumerate(word):
        before, after = word[:at], word[at + 1 :]
        if not letter.isalpha():
            continue
        slips.add(before + letter * 2 + after)
        if after[:1].isalpha():
            slips.add(before + after[0] + letter + after[1:])
        if before and after and len(word) >= _SHORTEST_WITH_LOST_LETTER:
            slips.add(before + after)
    return slips
