"""The commands and the Python in the manual run, and print what it shows."""

import re
import shlex
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import cookscale
from cookscale.cli import run
from cookscale.commands import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
OTHER_PAGES = [ROOT / "CHANGELOG.md", *sorted(ROOT.glob("tests/*/README.md"))]


def blocks(language):
    return [
        (page, text)
        for page in PAGES
        for text in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]


def links(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands():
    for page, text in blocks("console"):
        for entry in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
            line, _, shown = entry.partition("\n")
            program, *arguments = shlex.split(line)
            if program in ("cookscale", "scripts/cookscale"):
                yield pytest.param(arguments, shown, id=f"{page.name}: {line[:60]}")


def scripts():
    """Each block of Python, with the block of text that comes straight after it: what it prints."""
    for page in PAGES:
        found = re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", page.read_text("utf-8"), re.S)
        for number, (code, shown) in enumerate(found, 1):
            yield pytest.param(code, shown, id=f"{page.name}: {number}")


def words(text):
    """Line breaks follow the terminal's width, and the last of pandas' six decimals follow the machine."""
    return re.sub(r"(?<=\d\.\d{3})\d{3}(?!\d)", "", " ".join(text.split()))


def check_output(printed, shown):
    """All of it and in order, but for what a line of three dots leaves out."""
    passages = [words(passage) for passage in re.split(r"^\.\.\.$", shown, flags=re.M)]
    for passage in passages:
        assert passage in words(printed)
    assert re.fullmatch(".*".join(map(re.escape, passages)), words(printed)), printed


@pytest.fixture(autouse=True)
def in_a_scratch_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("arguments", "shown"), list(commands()))
def test_a_command_prints_what_is_shown(arguments, shown, capsys, monkeypatch):
    if "<" in arguments:
        monkeypatch.setattr(sys, "stdin", Path(arguments[-1]).open())  # noqa: SIM115
        arguments = arguments[:-2]
    assert run(arguments) == 0
    printed = capsys.readouterr().out
    files = [Path(name) for option, name in pairwise(arguments) if option in ("-o", "--plot")]
    assert all(path.stat().st_size for path in files) if files else printed
    if shown.strip():
        check_output(printed, shown)


@pytest.mark.parametrize(("code", "shown"), list(scripts()))
def test_the_python_prints_what_is_shown(code, shown, capsys):
    """A block that prints nothing must leave a figure or a result behind."""
    names = {}
    exec(code, names)
    check_output(capsys.readouterr().out, shown)
    assert shown or any(isinstance(value, cookscale.Result | Figure) for value in names.values())


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_the_example_in_a_docstring_runs(command):
    call = re.search(r">>> (.*)", getattr(cookscale, command.function_name).__doc__)[1]
    assert len(eval(call, {"cookscale": cookscale}).table) > 0


@pytest.mark.parametrize("page", [*PAGES, *OTHER_PAGES], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name} has no heading for #{anchor}"


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}
