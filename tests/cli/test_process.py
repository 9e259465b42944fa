"""What only a real process shows: imports, pipes, terminals and signals."""

import os
import re
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

pty = pytest.importorskip("pty", reason="these need POSIX terminals and signals", exc_type=ImportError)
resource = pytest.importorskip("resource")

TOOL = [sys.executable, "-m", "cookscale"]
JOB = ["cscd", "weight ~ age + (1|id)"]
CHICKS = "sample_data/chicks.csv"


def run(arguments, environment=None, **settings):
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120} | settings
    return subprocess.run([*TOOL, *arguments], env=os.environ | (environment or {}), text=True, **settings)


def imports_of(arguments, environment=None, **settings):
    done = run(arguments, {"PYTHONPROFILEIMPORTTIME": "1"} | (environment or {}), **settings)
    assert done.returncode == 0, done.stderr[-500:]
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


COMPLETING = {
    "_COOKSCALE_COMPLETE": "bash_complete",
    "COMP_WORDS": "cookscale cd --family qu",
    "COMP_CWORD": "3",
}


@pytest.mark.parametrize(
    ("arguments", "environment", "says"),
    [
        (["cd", "--help"], {}, "Examples:"),
        (["--version"], {}, "cookscale 0."),
        ([], COMPLETING, "quasipoisson"),
    ],
)
def test_help_and_completion_load_no_numerical_library(arguments, environment, says):
    out, imported = imports_of(arguments, environment)
    assert says in out and "click" in imported
    assert not imported & {"numpy", "pandas", "rich"}


def test_csv_from_a_pipe_loads_nothing_for_display():
    out, imported = imports_of([*JOB, "--format", "csv"], input=Path(CHICKS).read_text())
    assert len(out.splitlines()) == 51 and "numpy" in imported
    assert not imported & {"rich", "matplotlib", "scipy.stats", "cookscale.output.text.terminal"}


@pytest.mark.parametrize(
    ("arguments", "status"), [([*JOB, CHICKS], 141), ([*JOB, CHICKS, "--fail-on-flag"], 3), (["--help"], 141)]
)
def test_a_closed_pipe_is_silent(arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = run(arguments, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (status, "")


def test_a_write_that_runs_out_of_room_leaves_the_old_file(tmp_path):
    old = tmp_path / "a.csv"
    old.write_text("old")
    done = run(
        [*JOB, CHICKS, "-o", old],
        {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert done.returncode == 1 and done.stderr.startswith(f"Error: Cannot write '{old}'")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_full_standard_output_leaves_the_old_file(tmp_path):
    old = tmp_path / "a.csv"
    old.write_text("old")
    with open("/dev/full", "w") as full:
        done = run([*JOB, CHICKS, "-o", old, "--format", "csv"], stdout=full)
    assert done.returncode == 1 and done.stderr.startswith("Error: Cannot write to standard output")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_on_standard_input_is_not_overwritten(tmp_path):
    data = tmp_path / "data.csv"
    data.write_text(Path(CHICKS).read_text())
    with data.open() as redirected:
        done = run([*JOB, "-o", data], stdin=redirected)
    assert done.returncode == 2 and "input file" in done.stderr


def on_a_terminal(arguments, environment=None, when=None, send=None):
    """The exit status, and all that appeared. Once `when` has appeared, `send` gets the process."""
    screen, device = pty.openpty()
    process = subprocess.Popen(
        [*TOOL, *arguments],
        stdin=device,
        stdout=device,
        stderr=device,
        env=os.environ | {"TERM": "xterm"} | (environment or {}),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(device)
    seen = b""
    try:
        with suppress(OSError):  # how Linux says that every process has closed the terminal
            while True:
                assert select.select([screen], [], [], 60)[0], "the job or a worker is still running"
                if not (more := os.read(screen, 65536)):
                    break
                seen += more
                if when and when in seen:
                    send(process)
                    when = None
        return process.wait(60), seen.decode()
    finally:
        os.close(screen)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_the_report_beside_the_file(tmp_path, no_color):
    status, screen = on_a_terminal([*JOB, CHICKS, "-o", tmp_path / "a.csv"], {"NO_COLOR": no_color})
    assert status == 0 and "13 of 50 are flagged" in screen
    assert bool(re.search(r"\x1b\[[\d;]*m", screen)) == (not no_color)  # a slow run's spinner moves the cursor too


@pytest.mark.parametrize(
    ("kill", "number", "expected"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, 143), (os.kill, signal.SIGKILL, -signal.SIGKILL)],
)
def test_a_long_job_stops_cleanly_with_its_workers(tmp_path, kill, number, expected):
    long_job = [*JOB, CHICKS, "--exact", "--draws", "100000", "--jobs", "2", "-o", tmp_path / "a.csv"]
    status, screen = on_a_terminal(long_job, when=b" left", send=lambda job: kill(job.pid, number))
    assert status == expected
    assert "Traceback" not in screen and "Error" not in screen
    assert list(tmp_path.iterdir()) == []


SIGNALLED_IN_A_FINALIZER = """
import signal, sys, time
from cookscale import cli

class Finalized:
    def __del__(self):
        signal.raise_signal(int(sys.argv[1]))

def job():
    Finalized()
    time.sleep(30)

signal.signal(signal.SIGINT, signal.default_int_handler)
cli.run = lambda arguments: cli.exit_status(job)
cli.main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_lands_in_a_finalizer_still_stops_the_job(number):
    done = subprocess.run([sys.executable, "-c", SIGNALLED_IN_A_FINALIZER, str(int(number))], capture_output=True)
    assert (done.returncode, done.stderr) == (128 + number, b"")
