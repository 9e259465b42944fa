"""The order in which R sorts text in an English locale."""

import unicodedata
from collections.abc import Iterable

# Spaces and marks come before digits, and digits before letters.
_MARKS = "\t\n\r _-–—,;:!?.'‘’\"“”()[]{}§@*/\\&#%`^°+±÷×<=>|~−≤≥¢$£¥€"
_RANKS = str.maketrans(
    {mark: chr(rank) for rank, mark in enumerate(_MARKS)}
    | {char: chr(len(_MARKS) + rank) for rank, char in enumerate("0123456789abcdefghijklmnopqrstuvwxyz")}
)
# Unicode does not decompose these, yet they sort as a plain letter with an accent.
_STROKED = str.maketrans(
    {"ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "ð": "d\u0336", "æ": "a\u0336e", "œ": "o\u0336e"}
)
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
_ACCENT_RANKS = {accent: chr(1 + rank) for rank, accent in enumerate(_ACCENTS)}


def sort_levels(texts: Iterable[str]) -> list[str]:
    """Sorted by letters first, then by accents, then with lower case before upper."""
    return sorted(texts, key=_key)


def _key(text: str) -> tuple[str, str, str]:
    if text.isascii():
        return text.lower().translate(_RANKS), "\0" * len(text), text.swapcase()
    parts = unicodedata.normalize("NFKD", text).casefold().translate(_STROKED)
    letters = "".join(char for char in parts if not unicodedata.combining(char))
    accents = "".join(_ACCENT_RANKS.get(char, char) if unicodedata.combining(char) else "\0" for char in parts)
    return letters.translate(_RANKS), accents, text.swapcase()
