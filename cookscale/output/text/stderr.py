"""Notices, warnings and errors, which go to standard error."""

import os
import sys
import textwrap
from contextlib import suppress
from functools import partial
from typing import TextIO

from cookscale.output.text.colour import takes_colour, write_coloured
from cookscale.output.text.plain import plain
from cookscale.output.text.progress import PROGRESS_LINE

REPORT_WIDTH = 80


def terminal_width(stream: TextIO) -> int | None:
    """The columns to fill, or None if the stream is not a terminal and so is never wrapped."""
    if not stream.isatty():
        return None
    try:
        columns = int(os.environ.get("COLUMNS") or os.get_terminal_size(stream.fileno()).columns)
    except (OSError, ValueError):
        columns = 0
    return max(40, columns or REPORT_WIDTH)


def _say(kind: str, text: str) -> None:
    stream = sys.stderr
    if stream is None:
        return
    lines = [plain(line) for line in f"{kind}: {text}".split("\n")]
    # Only the first line is prose; later ones may hold a caret or a command, and stay as they are.
    if width := terminal_width(stream):
        wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        lines[0] = wrapper.fill(lines[0])
    whole = "\n".join(lines) + "\n"
    with PROGRESS_LINE.paused(), suppress(OSError):  # a closed standard error must not stop the work
        if takes_colour(stream):
            write_coloured([(f"{kind}:", kind), (whole.removeprefix(f"{kind}:"), "")], stream)
        else:
            stream.write(whole)
        stream.flush()


say_notice = partial(_say, "Note")
say_warning = partial(_say, "Warning")
say_error = partial(_say, "Error")
