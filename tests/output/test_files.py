import errno
import os
import signal
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import cookscale
from cookscale import CookscaleError, UsageError
from cookscale.options.request import Request
from cookscale.output.files import destinations
from cookscale.output.files.atomic import write_together
from cookscale.output.files.destinations import checked_destinations
from tests.output.support import GESELL, sample

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, modes or pipes")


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


@pytest.mark.parametrize("has_links", [True, False])
def test_a_failed_rename_puts_back_the_files_before_it(old, monkeypatch, has_links):
    rename = Path.replace

    def refuse(*paths):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "replace", lambda draft, to: (refuse if to.name == "last.csv" else rename)(draft, to))
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(CookscaleError, match="last.csv"):
        write_together([(old.with_name(name), [b"new"]) for name in ("old.csv", "fresh.csv", "last.csv")])
    assert contents(old.parent) == {"old.csv": "old"}


@pytest.mark.parametrize(
    ("system", "number", "raised", "left"),
    [
        ("linux", errno.ENOSPC, CookscaleError, "old"),
        ("linux", errno.EINVAL, CookscaleError, "old"),
        ("linux", errno.EPIPE, BrokenPipeError, "set"),
        ("win32", errno.EINVAL, BrokenPipeError, "set"),
    ],
)
def test_a_failed_standard_output_voids_the_files_unless_its_reader_left(
    old, monkeypatch, system, number, raised, left
):
    def fail(blocks):
        raise OSError(number, os.strerror(number))

    findings = sample("cd")._findings
    monkeypatch.setattr(destinations, "_write_bytes", fail)
    monkeypatch.setattr("cookscale.output.files.atomic.sys", SimpleNamespace(platform=system))
    with pytest.raises(raised):
        destinations.write_all(findings, [(old, "csv")], "csv")
    assert [text[:3] for text in contents(old.parent).values()] == [left]


def test_a_replaced_file_keeps_its_acl(old):
    # The kernel's form of `setfacl -m u:1234:r`: a version, then each entry's tag, permissions and ID.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(old, "system.posix_acl_access", acl)
    except (AttributeError, OSError):
        pytest.skip("no ACLs here")
    write_together([(old, [b"new"])])
    assert (old.read_text(), os.getxattr(old, "system.posix_acl_access")) == ("new", acl)


def test_editing_what_a_result_hands_out_changes_no_report_or_file(tmp_path):
    result = cookscale.cscd(*GESELL)
    result.write(tmp_path / "before.json")
    report = str(result)
    result.table["cd"], result.table["mine"] = 0.0, 1
    result.model["coefficients"][0]["estimate"] = result.data["rows_used"] = result.method["alpha"] = 0.5
    result.conclusions["estimate"] = 0.0
    result.conclusions.attrs["largest_change"]["set"] = "mine"
    result.warnings.append("mine")
    result.write(tmp_path / "after.json")
    assert str(result) == report and len(set(contents(tmp_path).values())) == 1
    assert "mine" in result.table


@posix_only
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


@posix_only
def test_links_are_followed_and_permissions_kept(old):
    old.chmod(0o640)
    link = old.with_name("link.csv")
    link.symlink_to(old)
    sample("cd").write(link)
    assert link.is_symlink()
    assert old.read_text().startswith("set,size,")
    assert old.stat().st_mode & 0o777 == 0o640


@posix_only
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
        checked_destinations(outputs, plot, old, Request("cd"))


def test_a_missing_plot_extra_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(destinations, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r'pip install "\.\[plot\]"'):
        checked_destinations([], tmp_path / "a.png", None, Request("cd"))
