"""The spinner, on a real terminal."""

import os
import signal
import time

import pytest

from cookscale.output.text import progress, stderr

pty = pytest.importorskip("pty")


@pytest.fixture
def terminal(monkeypatch):
    """A stream, and a function that gives what it has been sent."""
    reader, writer = pty.openpty()
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWS", 0.005)

    def sent():
        os.write(writer, b"$")
        text = b""
        while not text.endswith(b"$"):
            text += os.read(reader, 4096)
        return text.decode()[:-1]

    with open(writer, "w") as stream:
        yield stream, sent
    os.close(reader)


def test_it_turns_by_itself_gives_way_to_a_notice_and_leaves_nothing(monkeypatch, terminal):
    stream, sent = terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SPINNER", 0)
    track, text = progress.progress(quiet=False), ""
    with track("Working", None):
        with track("Fitting", None):
            for _ in range(1_000):
                time.sleep(0.005)
                if (text := text + sent()).count("Fitting") > 2:
                    break
        stderr.say_notice("Done.")
    text += sent()
    assert text.count("Fitting") > 2
    assert "\x1b[2KNote: Done.\r\n" in text and text.endswith(("Done.\r\n", "\x1b[2K"))  # which erases the line
    assert text.rfind("\x1b[?25h") > text.rfind("\x1b[?25l")  # the cursor shows
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0) and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL


@pytest.mark.parametrize(("quiet", "delay"), [(True, 0), (False, 1e6)])
def test_quiet_or_quick_work_shows_nothing(monkeypatch, terminal, quiet, delay):
    stream, sent = terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SPINNER", delay)
    with progress.progress(quiet)("Fitting", None):
        time.sleep(0.02)
    assert sent() == ""
