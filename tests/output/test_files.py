import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cookscale import CookscaleError, UsageError
from cookscale.output.files import destinations
from cookscale.output.files.atomic import write_together
from cookscale.output.files.destinations import checked_destinations
from tests.output.support import sample


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), CookscaleError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_in_the_last_file_changes_none(old, fault, raised):
    def failing():
        yield b"half"
        raise fault

    with pytest.raises(raised):
        write_together([(old, [b"new"]), (old.with_name("other.csv"), failing())])
    assert contents(old.parent) == {"old.csv": "old"}


def test_sigterm_leaves_no_draft(old):
    program = """
import pathlib, signal, sys
from cookscale.output.files.atomic import write_together
def blocks():
    yield b"half"
    signal.raise_signal(signal.SIGTERM)
write_together([(pathlib.Path(sys.argv[1]), blocks())])
"""
    assert subprocess.run([sys.executable, "-c", program, old]).returncode == -signal.SIGTERM
    assert contents(old.parent) == {"old.csv": "old"}


def test_a_signal_between_renames_waits_for_the_rest(old, monkeypatch):
    rename = Path.replace

    def interrupted(draft, target):
        rename(draft, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_together([(old, [b"new"]), (old.with_name("other.csv"), [b"new"])])
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(old.parent) == {"old.csv": "new", "other.csv": "new"}


def test_links_are_followed_and_permissions_kept(old):
    old.chmod(0o640)
    link = old.with_name("link.csv")
    link.symlink_to(old)
    sample("cd").write(link)
    assert link.is_symlink()
    assert old.read_text().startswith("set,size,")
    assert old.stat().st_mode & 0o777 == 0o640


def test_a_named_pipe_is_written_from_any_thread_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
        pool.submit(sample("fit").write, pipe).result(timeout=30)
    assert os.read(reader, 14) == b"term,estimate,"
    os.close(reader)
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("outputs", "plot", "says"),
    [
        (["a.xlsx"], None, r"\.csv, \.tsv, \.json"),
        (["a.png"], None, "--plot"),
        ([], "a.jpg", r"\.png, \.svg or \.pdf"),
        (["absent/a.csv"], None, "no folder 'absent'"),
        (["folder.csv"], None, "is a folder"),
        (["./old.csv"], None, "input file"),
        (["link.csv"], None, "input file"),
        (["a.csv", "./a.csv"], None, "twice"),
    ],
)
def test_bad_destinations(old, monkeypatch, outputs, plot, says):
    monkeypatch.chdir(old.parent)
    Path("folder.csv").mkdir()
    Path("link.csv").symlink_to(old)
    with pytest.raises(UsageError, match=says):
        checked_destinations(outputs, plot, old)


def test_a_missing_plot_extra_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(destinations, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r'pip install "\.\[plot\]"'):
        checked_destinations([], tmp_path / "a.png", None)
