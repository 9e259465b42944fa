"""Refresh the output that the manual shows under its commands: python scripts/shown_output.py

An example that ends in a line of three dots keeps its number of paragraphs. One that shows nothing is not run.
"""

import io
import re
import shlex
import shutil
import tempfile
import textwrap
from contextlib import chdir, redirect_stdout
from pathlib import Path

from cookscale.cli import run

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"(```console\n\$ (?:[^\n]*\\\n)*[^\n]*\n)([^`]+)```")
WIDTH = 100


def wrapped(line: str) -> str:
    text = line.lstrip()
    if len(line) <= WIDTH or "   " in text:  # a table's lines stay whole
        return line
    return textwrap.fill(line, WIDTH, subsequent_indent=line.removesuffix(text), break_on_hyphens=False)


def refreshed(example: re.Match[str]) -> str:
    command, shown = example.groups()
    arguments = shlex.split(command.replace("\\\n", " "))[3:]
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as printed:
        if run(arguments):
            raise SystemExit(f"This command failed: {shlex.join(arguments)}")
    printed.seek(0)
    paragraphs = "\n".join(map(wrapped, printed.read().splitlines())).split("\n\n")
    if shown.endswith("\n...\n"):
        return command + "\n\n".join(paragraphs[: shown.count("\n\n") + 1]) + "\n...\n```"
    return command + "\n\n".join(paragraphs) + "\n```"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(ROOT / "sample_data", "sample_data")
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
            page.write_text(EXAMPLE.sub(refreshed, page.read_text("utf-8")), "utf-8")
