import inspect
import json
import shlex
import warnings

import pandas as pd
import pytest

import cookscale
from cookscale import runner
from cookscale.cli.tool import cookscale as tool
from tests.support.samples import SAMPLES

CHICKS = ("weight ~ age + (1|id)", "sample_data/chicks.csv")
GESELL = ("score ~ age", "sample_data/gesell.csv")
EXAMPLES = sorted({line for command in (tool, *tool.commands.values()) for _, line in command.examples})


def words_of(line):
    return shlex.split(line.replace("\\\n", " "))[1:]


@pytest.mark.parametrize("line", EXAMPLES)
def test_the_examples_in_the_help_run(cli, line, few_draws, tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    done = cli(*words_of(line))
    assert done.status == 0, done.err
    assert len(done.out.splitlines()) > 3 or any(path.stat().st_size > 500 for path in tmp_path.glob("*.*"))


@pytest.mark.parametrize("name", tool.commands)
def test_a_command_offers_each_keyword_of_its_function(cli, name):
    offered = {option.name for option in tool.commands[name].params}
    keywords = inspect.signature(getattr(cookscale, name.replace("-", "_"))).parameters
    assert {name for name in offered if name != "format" and not name.startswith("fail_")} <= set(keywords) <= offered
    assert max(map(len, cli(name, "--help").out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("arguments", "status", "says"),
    [
        (["mr", *GESELL, "--draws", "9"], 2, "--draws does not apply to mr. It is for cscd and scd."),
        (["fit", *GESELL, "--fail-on-flag"], 2, "does not apply to fit"),
        (["cd", *GESELL, "--exat"], 2, "--exact"),
        (["cd", *GESELL, "--top", "few"], 2, "--top"),
        (["cd", *GESELL, "--subset", "age > 9", "--subset", "age < 20"], 2, "more than once"),
        (["cd", "score", "~", "age", GESELL[1]], 2, "in quotes"),
        (["cd", *reversed(GESELL)], 2, "formula comes first"),
        (["cd", GESELL[1]], 2, "formula is missing"),
        (["csdc", *GESELL], 2, "Did you mean"),
        ([*GESELL], 2, "command comes before"),
        (["--exact", "cd", *GESELL], 2, "after the command"),
        (["cd", GESELL[0], "absent.csv"], 2, "absent.csv"),
        (["cd", "score ~ agee", GESELL[1]], 1, "'age'"),
    ],
)
def test_errors(cli, arguments, status, says):
    done = cli(*arguments)
    assert (done.status, done.out) == (status, "")
    assert done.err.startswith("Error:") and says in done.err


def test_a_caret_stands_under_the_fault(cli):
    lines = cli("cd", "体重 ~ age + )", GESELL[1]).err.splitlines()
    caret = next(number for number, line in enumerate(lines) if "^" in line)
    assert lines[caret].index("^") == lines[caret - 1].index(")") + len("体重")


def test_no_data_on_a_terminal_is_an_error_and_not_a_wait(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    assert "No data" in cli("cd", GESELL[0]).err


@pytest.mark.parametrize(
    ("fault", "status", "says"),
    [
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, ""),
        (KeyError("k"), 1, "KeyError: 'k'"),
    ],
)
def test_no_failure_gives_a_traceback(cli, monkeypatch, fault, status, says):
    def fail(*arguments, **options):
        warnings.warn("take \x1bcare", cookscale.CookscaleWarning, stacklevel=1)
        raise fault

    monkeypatch.setattr(runner, "findings_of", fail)
    done = cli("cd", *GESELL, "--quiet")
    assert done.status == status
    assert done.err.startswith("Warning: take \\x1bcare\n") and says in done.err
    assert "Traceback" not in done.err


def test_notices_go_to_standard_error_unless_quiet(cli, tmp_path):
    path = tmp_path / "gaps.csv"
    pd.read_csv(GESELL[1]).replace(95, None).to_csv(path, index=False)
    loud, quiet = cli("cd", GESELL[0], path), cli("cd", GESELL[0], path, "--quiet")
    assert loud.err.startswith("Note: ") and quiet.err == ""
    assert loud.out == quiet.out


def test_fail_on_flag_writes_the_output_first(cli, tmp_path):
    done = cli("cscd", *CHICKS, "--fail-on-flag", "-o", tmp_path / "a.csv", "--format", "json")
    assert done.status == 3
    assert len(json.loads(done.out)["results"]) == len(pd.read_csv(tmp_path / "a.csv")) == 50
    assert cli("cscd", *CHICKS, "--fail-on-flag", "--alpha", "1e-20").status == 0


def test_files_hold_what_standard_output_would(cli, tmp_path):
    forms = {"csv": "csv", "tsv": "tsv", "json": "json", "txt": "table"}
    done = cli("cd", *GESELL, *(f"--output={tmp_path}/a.{extension}" for extension in forms))
    assert (done.status, done.out) == (0, "")
    for extension, form in forms.items():
        printed = cli("cd", *GESELL, "--format", form).out
        assert (tmp_path / f"a.{extension}").read_text() == printed.replace("sample_data/", "")  # files name no folder
    assert cli("cd", *GESELL, "-o", "/dev/stdout").out == (tmp_path / "a.csv").read_text()


def test_the_command_that_a_report_prints_shows_the_change(cli):
    report = cli("cd", *GESELL, "--subset", "age != 9").out
    done = cli(*words_of(report.splitlines()[-1]))
    assert done.status == 0, done.err
    assert "19 of 21 rows" in done.out and "With and without" in done.out
