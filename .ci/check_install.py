"""Install a built wheel and a git URL outside the checkout, without extras, and use each from a pipe."""

import csv
import io
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FORMULA = "weight ~ age + (1|id)"


def run(*command: str | Path, folder: Path, piped: str = "", status: int = 0) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, cwd=folder, input=piped, capture_output=True, text=True)
    if done.returncode != status:
        sys.exit(f"{' '.join(map(str, command))} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def require(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"Not true of the installed package: {what}.")


def check(requirement: str, folder: Path) -> None:
    folder.mkdir()
    run(sys.executable, "-m", "venv", "venv", folder=folder)
    run(folder / "venv/bin/pip", "install", requirement, folder=folder)
    job = (folder / "venv/bin/cookscale", "cscd", FORMULA)
    chicks = (ROOT / "sample_data/chicks.csv").read_text()

    rows = list(csv.DictReader(io.StringIO(run(*job, "--format", "csv", folder=folder, piped=chicks).stdout)))
    first = max(rows, key=lambda row: float(row["cscd1"]))
    found = (first["set"], round(float(first["cd"]), 3), round(float(first["cscd1"]), 1))
    require(found == ("35", 1.256, 28.8), f"chick 35 is first, with cd 1.256 and cscd1 28.8 (found {found})")
    require("13 of 50 are flagged" in run(*job, folder=folder, piped=chicks).stdout, "13 of 50 are flagged")
    refusal = run(*job, "--plot", "chicks.png", folder=folder, piped=chicks, status=2).stderr
    require('pip install ".[plot]"' in refusal, "--plot says how to install its extra")

    pages = {page.name: page.read_bytes() for page in (ROOT / "man").glob("*.1")}
    installed = {page.name: page.read_bytes() for page in (folder / "venv/share/man/man1").glob("cookscale*")}
    require("cookscale.1" in installed and installed == pages, "the man pages are in share/man/man1")
    require(any(folder.glob("venv/lib/*/site-packages/cookscale/py.typed")), "py.typed is there")
    print(f"ok: {requirement}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(sys.executable, "-m", "build", "--outdir", scratch / "dist", ROOT, folder=scratch)
        check(str(next(scratch.glob("dist/*.whl"))), scratch / "from-wheel")
        check(f"git+{repository(scratch).as_uri()}", scratch / "from-git")


def repository(scratch: Path) -> Path:
    """The working files committed to a new repository, so that it matches the wheel in any checkout."""
    copy = scratch / "repository"
    run("git", "init", copy, folder=scratch)
    git = ("git", f"--git-dir={copy / '.git'}", f"--work-tree={ROOT}", "-c", "commit.gpgsign=false")
    run(*git, "add", ".", folder=ROOT)
    run(*git, "-c", "user.name=CI", "-c", "user.email=ci@localhost", "commit", "-m", "Snapshot", folder=ROOT)
    return copy


if __name__ == "__main__":
    main()
