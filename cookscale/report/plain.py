"""Keep text from the data from acting on the terminal or page that shows it."""

import re

# Controls, line separators, direction marks and overrides, lone surrogates, and noncharacters XML refuses.
ACTIVE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_CARET_LINE = re.compile(r"( *)(\^[\^~]*)(.*)")


def plain(text: object) -> str:
    """The text on one line, with each character that would take effect spelled out, as in `\\x1b`."""
    return ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def width_of(text: str) -> int:
    """How many terminal columns plain text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def plain_lines(message: str) -> list[str]:
    """A message's lines made plain. A line of carets stays under the characters that it points at."""
    lines = message.split("\n")
    shown = [plain(line) for line in lines]
    for number, line in enumerate(lines[1:], start=1):
        if match := _CARET_LINE.fullmatch(line):
            above, start, stop = lines[number - 1], match.start(2), match.end(2)
            indent = width_of(plain(above[:start].ljust(start)))
            extra = width_of(plain(above[start:stop])) - len(above[start:stop])
            shown[number] = " " * indent + match[2] + match[2][-1] * extra + plain(match[3])
    return shown


def shortened(text: str, width: int) -> str:
    """Plain text cut to `width` in the middle, since long labels tend to differ at their ends."""
    if width_of(text) <= width:
        return text
    for kept in range(min(width, len(text)) - 1, 0, -1):
        if width_of(cut := f"{text[: (kept + 1) // 2]}…{text[len(text) - kept // 2 :]}") <= width:
            return cut
    return "…"
