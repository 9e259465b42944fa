"""The commands and the Python in the manual run, and print what it shows."""

import re
import shlex
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import cookscale
from cookscale import api
from cookscale.cli import run
from cookscale.commands import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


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
    printed = " ".join(capsys.readouterr().out.split())
    files = [Path(name) for option, name in pairwise(arguments) if option in ("-o", "--plot")]
    assert all(path.stat().st_size for path in files) if files else printed
    for passage in filter(str.strip, re.split(r"^\.\.\.$", shown, flags=re.M)):
        assert " ".join(passage.split()) in printed


@pytest.mark.parametrize(("page", "code"), blocks("python"), ids=lambda value: getattr(value, "name", ""))
def test_the_python_runs(page, code, monkeypatch):
    """It must run, and get as far as starting a command."""
    started, findings_of = [], api.findings_of
    monkeypatch.setattr(api, "findings_of", lambda *job: started.append(job) or findings_of(*job))
    exec(compile(code, str(page), "exec"), {})
    assert started


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_the_example_in_a_docstring_runs(command):
    call = re.search(r">>> (.*)", getattr(cookscale, command.function_name).__doc__)[1]
    assert len(eval(call, {"cookscale": cookscale}).table) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name} has no heading for #{anchor}"


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}
