"""The `fit` command, or the Python call, that shows a deletion."""

import csv
import io
import re
import shlex
from typing import Any

from cookscale.report.document import Block, Command, Paragraph
from cookscale.report.findings import Findings
from cookscale.report.plain import ACTIVE

_COMMA_LISTS = ("params", "drop")


def follow_up(findings: Findings, options: dict[str, Any]) -> list[Block]:
    if not options:
        return []
    if findings.from_frame:  # its index labels would mean other rows in a file
        keywords = [f"{name}={list(value) if isinstance(value, tuple) else value!r}" for name, value in options.items()]
        words = [f"cookscale.fit({findings.formula!r},", "data,", *(f"{word}," for word in keywords[:-1])]
        return [Paragraph("To compare the fits:"), Command([*words, f"{keywords[-1]})"])]
    source = findings.source or "DATA"
    words = ["cookscale fit", shell_word(findings.formula), shell_word(f"./{source}" if source[0] == "-" else source)]
    for name, value in options.items():
        values = [_comma_list(value)] if name in _COMMA_LISTS else value if isinstance(value, tuple) else [value]
        words += [f"--{name}" if each is True else f"--{name} {shell_word(str(each))}" for each in values]
    stand_in = "" if findings.source else ", with your data in place of DATA"
    return [Paragraph(f"To compare the fits{stand_in}:"), Command(words)]


def _comma_list(items: tuple[object, ...]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(items)
    return line.getvalue().removesuffix("\r\n")


def shell_word(text: str) -> str:
    """Quoted so that a shell passes it on unchanged, and so that printing it is harmless."""
    if ACTIVE.search(text):
        escaped = ACTIVE.sub(
            lambda match: "".join(f"\\x{byte:02x}" for byte in match[0].encode("utf-8", "surrogateescape")),
            re.sub(r"['\\]", r"\\\g<0>", text),
        )
        return f"$'{escaped}'"
    quoted = shlex.quote(text)
    return quoted if quoted == text or re.search(r'["$`\\!]', text) else f'"{text}"'
