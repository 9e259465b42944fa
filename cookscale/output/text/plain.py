"""Keep text from the data from acting on the terminal or page that shows it."""

import re

# Controls, line separators, direction marks and overrides, lone surrogates, and noncharacters XML refuses.
ACTIVE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(text: object) -> str:
    """The text on one line, with each character that would take effect spelled out, as in `\\x1b`."""
    return ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def width_of(text: str) -> int:
    """How many terminal columns plain text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def shortened(text: str, width: int) -> str:
    """Plain text cut to `width` in the middle, since long labels tend to differ at their ends."""
    if width_of(text) <= width:
        return text
    for kept in range(min(width, len(text)) - 1, 0, -1):
        if width_of(cut := f"{text[: (kept + 1) // 2]}…{text[len(text) - kept // 2 :]}") <= width:
            return cut
    return "…"
