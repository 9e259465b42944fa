"""Coloured text for a terminal, through rich, which also knows the consoles of Windows."""

import os
from collections.abc import Iterable
from typing import TextIO

Piece = tuple[str, str]  # plain text, and one of the roles below or ""

_STYLES = {
    "heading": "bold",
    "dim": "dim",
    "marked": "bold red",
    "command": "cyan",
    "Note": "dim",
    "Warning": "yellow",
    "Error": "bold red",
}


def takes_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def write_coloured(pieces: Iterable[Piece], stream: TextIO) -> None:
    """The pieces one after another, as they are: rich adds colour, and neither wraps nor reads markup."""
    from rich.console import Console
    from rich.text import Text

    encoding = stream.encoding or "utf-8"
    text = Text()
    for piece, role in pieces:
        text.append(piece.encode(encoding, "backslashreplace").decode(encoding), _STYLES.get(role))
    Console(file=stream, force_terminal=True, force_jupyter=False).print(text, end="", soft_wrap=True)
