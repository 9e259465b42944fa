import shlex
import subprocess
import sys

from scripts.generate import ROOT, generated


def test_the_man_pages_and_the_functions_types_are_current():
    written = {path: path.read_text("utf-8") for path in [*ROOT.glob("man/*"), ROOT / "cookscale/functions.pyi"]}
    assert written == generated(), "run: python -m scripts.generate"


def make(folder, *settings):
    tool = f"COOKSCALE={shlex.quote(sys.executable)} -m cookscale"
    return subprocess.run(["make", "-C", "examples", tool, f"OUT={folder}", *settings], capture_output=True)


def test_the_makefile_passes_clean_data(tmp_path):
    done = make(tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "estimates.csv").read_text().startswith("term,estimate")
    assert make(tmp_path, "--question").returncode == 0


def test_the_makefile_stops_at_a_flag_and_stays_stopped(tmp_path):
    chicks = ("DATA=../sample_data/chicks.csv", "FORMULA=weight ~ age + (1|id)")
    assert make(tmp_path, *chicks).returncode != 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["influence.csv", "influence.txt"]
    assert b"--fail-on-flag" in make(tmp_path, *chicks, "--dry-run").stdout
