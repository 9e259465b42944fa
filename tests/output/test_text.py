import io
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from cookscale.output.text import stderr
from cookscale.output.text.numerals import aligned, p_value, significant
from cookscale.output.text.plain import shortened
from cookscale.output.text.progress import progress
from cookscale.output.text.shells import Shell, shell_word, users_shell
from tests.output.support import HOSTILE


@pytest.mark.parametrize(
    ("value", "text"),
    [(27.846, "27.85"), (9.99996, "10.00"), (123456.7, "123457"), (-3e12, "-3.000e+12"), (2e-9, "2.000e-09")],
)
def test_significant_digits(value, text):
    assert significant(value) == text


def test_a_column_shares_decimals_unless_that_hides_its_values():
    assert aligned(np.array([1.2561, 0.9594, np.nan])) == ["1.256", "0.959", "-"]
    assert aligned(np.array([5000, 0.0021, 0.0012])) == ["5000", "0.00210", "0.00120"]


def test_a_p_value_shows_its_side_of_alpha():
    assert [p_value(p, 0.05) for p in (0.04996, 0.0503, 0.31, 0)] == ["0.04996", "0.0503", "0.31", "<1e-300"]


def test_shortening_keeps_both_ends():
    assert shortened("patient-000000017", 9) == "pati…0017"


@pytest.mark.parametrize(("program", "shell"), [("bash", Shell.POSIX), ("fish", Shell.FISH)])
def test_a_shell_reads_quoted_words_back(program, shell):
    if sys.platform == "win32" or not shutil.which(program):
        pytest.skip(f"needs {program}")
    words = [*HOSTILE, "y ~ `a b` + (1|g)", "dept != 'A'", 'x == "$HOME"', "it's\ta\\", ""]
    line = " ".join(shell_word(word, shell) for word in words)
    assert line.isprintable()
    echoed = subprocess.run([program, "-c", f"printf '%s\\0' {line}"], capture_output=True, check=True)
    assert echoed.stdout.decode().split("\0")[:-1] == words


@pytest.mark.parametrize(
    ("text", "for_cmd", "for_powershell"),
    [
        (r"C:\data\a.csv", r"C:\data\a.csv", r"C:\data\a.csv"),
        ("y ~ x + (1|g)", '"y ~ x + (1|g)"', "'y ~ x + (1|g)'"),
        ("35,21", '"35,21"', "'35,21'"),
        ("a != '$A'", "^\"a ^!= '$A'^\"", "'a != ''$A'''"),
        ("a %in% b", '^"a ^%in^% b^"', "'a %in% b'"),
    ],
)
def test_words_for_the_shells_of_windows(text, for_cmd, for_powershell):
    assert (shell_word(text, Shell.CMD), shell_word(text, Shell.POWERSHELL)) == (for_cmd, for_powershell)


@pytest.mark.parametrize(
    ("system", "environment", "shell"),
    [
        ("posix", {"SHELL": "/usr/bin/fish"}, Shell.FISH),
        ("posix", {}, Shell.POSIX),
        ("nt", {"PROMPT": "$P$G"}, Shell.CMD),
        ("nt", {}, Shell.POWERSHELL),
        ("nt", {"SHELL": r"C:\Git\bin\bash.exe"}, Shell.POSIX),
    ],
)
def test_the_users_shell(monkeypatch, system, environment, shell):
    monkeypatch.setattr("cookscale.output.text.shells.os", SimpleNamespace(name=system, environ=environment))
    assert users_shell() is shell


def test_a_notice_cannot_act_on_the_terminal(capsys):
    stderr.say_notice("level \x1b]0;title\x07 of \u202eg")
    assert capsys.readouterr().err == "Note: level \\x1b]0;title\\x07 of \\u202eg\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "quiet", "seconds", "shown"),
    [
        (Terminal, False, 3, True),
        (Terminal, False, 0.4, False),
        (Terminal, True, 3, False),
        (io.StringIO, False, 3, False),
    ],
)
def test_a_bar_shows_only_for_slow_work_on_a_terminal(monkeypatch, stream, quiet, seconds, shown):
    screen, now = stream(), [0]
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    with progress(quiet)("Refitting [bold]", 100) as advance:
        now[0] = seconds
        advance(25)
    text = screen.getvalue()
    if shown:
        assert "Refitting [bold]" in text and "0:09 left" in text
        assert text.endswith("\x1b[2K")  # erased
    else:
        assert text == ""
