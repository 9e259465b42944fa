"""Install the clone, editable, in its .venv. The shell scripts beside this one call it when they must."""

import fcntl
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"


def succeeds(*command: str | Path) -> bool:
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def pip() -> list[str | Path]:
    """How to run pip for the environment, which is made first if it is missing or broken."""
    own: list[str | Path] = [PYTHON, "-m", "pip"]
    if succeeds(*own, "--version") or succeeds(sys.executable, "-m", "venv", "--clear", VENV):
        return own
    # Debian's Python comes without ensurepip, but its pip can install into another environment.
    if find_spec("pip") and succeeds(sys.executable, "-m", "venv", "--clear", "--without-pip", VENV):
        return [sys.executable, "-m", "pip", "--python", PYTHON]
    sys.exit(f"Cannot make {VENV} with pip in it. On Debian or Ubuntu, install python3-venv.")


def install(extras: str, stamp: Path, wanted: str) -> None:
    fcntl.flock(os.open(ROOT, os.O_RDONLY), fcntl.LOCK_EX)  # `make -j` may start several at once
    if PYTHON.exists() and stamp.exists() and stamp.read_text("utf-8") == wanted:
        return
    print(f"Setting up {VENV}. This takes a minute or two, once.", flush=True)
    options = ["--quiet", "--disable-pip-version-check", "--editable", f".[{extras}]"]
    if subprocess.run([*pip(), "install", *options], cwd=ROOT).returncode:
        sys.exit("pip could not install cookscale; its reason is above.")
    # pip compiles all but an editable install, and PYTHONDONTWRITEBYTECODE would leave that to every start.
    succeeds(PYTHON, "-m", "compileall", "-q", ROOT / "cookscale")
    stamp.write_text(wanted, "utf-8")


if __name__ == "__main__":
    try:
        install(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
    except KeyboardInterrupt:
        sys.exit(130)
