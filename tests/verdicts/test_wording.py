"""The sentences on standard errors and lost estimates claim only what was tested."""

import json

import numpy as np
import pandas as pd
import pytest

from cookscale.cli import run as run_command
from tests.support.running import run
from tests.support.samples import SAMPLES


def said(result):
    return " ".join(str(result).split())


def states(seed=0, count=16, years=12):
    """Half of the states adopt a law halfway through. The errors of `drifting` are a random walk within each."""
    rng = np.random.default_rng(seed)
    state, year = np.divmod(np.arange(count * years), years)
    noise, post = rng.normal(size=(count, years)), (year >= years // 2) * 1
    columns = {"state": state, "year": year, "post": post, "law": post * (state % 2)}
    return pd.DataFrame(columns | {"sound": noise.ravel(), "drifting": noise.cumsum(axis=1).ravel()})


def jackknife_of_law(data, response):
    def estimate(rows):
        design = np.column_stack([rows["law"], pd.get_dummies(rows["state"]), pd.get_dummies(rows["year"])])
        return np.linalg.lstsq(design.astype(float), rows[response])[0][0]

    changes = np.array([estimate(data[data["state"] != state]) - estimate(data) for state in data["state"].unique()])
    return np.sqrt((changes**2).sum() * (len(changes) - 1) / len(changes))


@pytest.mark.parametrize("effects", ["| state + year", "+ factor(state) + factor(year)"])
def test_a_panel_is_checked_over_its_units_however_it_is_written(effects):
    result = run("cd", f"drifting ~ law {effects}", states(), params="law")
    (row,) = result.model_check.itertuples()
    assert row.blamed and row.by == "state" and result.model_check.attrs["advice"]["cluster"] == ("state",)
    assert result.apart.empty and row.jackknife_error == pytest.approx(jackknife_of_law(states(), "drifting"))


def test_a_sound_panel_gets_both_figures():
    data = states(3)
    result = run("cd", "sound ~ law | state + year", data)
    factor = jackknife_of_law(data, "sound") / result.model_check["std_error"][0]
    assert "jackknife over 192 rows" in said(result) and "--cluster state" in said(result)
    assert f"over 16 levels of state, {factor:.2f} times" in said(result)


def test_an_excess_short_of_blame_is_not_passed_over():
    result = run("cd", "drifting ~ law | state + year", states(count=6), by="state", alpha=1e-9)
    assert result.model_check["ratio"][0] > 1.5 and not result.model_check["blamed"].any()
    assert "The standard error of law may be too small" in said(result)


def test_leverage_alone_throws_no_doubt():
    text = said(run("cd", "y ~ x1 + x2 + x3 + x4", SAMPLES / "hald.csv"))
    assert "too small" not in text and "high leverage" in text


def test_a_deletion_that_multiplies_the_error_comes_before_the_figure():
    """summary(lm(score ~ age, gesell)) gives 0.3102, and 0.5167 without row 18."""
    text = said(run("cd", "score ~ age", SAMPLES / "gesell.csv"))
    assert "Deleting row 18 multiplies the standard error of age by 1.67. A jackknife cannot vouch" in text


def test_a_warning_is_not_contradicted():
    result = run("cd", "sound ~ law", states(), cluster="state", vcov="cr1")
    assert "warning about the standard errors stands" in said(result)


@pytest.mark.parametrize("joint", [[], ["--joint"]])
def test_the_table_for_a_paper_carries_the_check(tmp_path, joint):
    states().to_csv(source := tmp_path / "panel.csv", index=False)
    arguments = ["fit", "drifting ~ law | state + year", str(source), "--by", "state", *joint, "-o"]
    for name in ("table.md", "table.json"):
        assert run_command([*arguments, str(tmp_path / name)]) == 0
    assert "is too small; the jackknife gives" in (tmp_path / "table.md").read_text()
    assert json.loads((tmp_path / "table.json").read_text())["model_check"]["blamed"]


@pytest.mark.parametrize("command", ["cd", "cscd", "fit", "overturn"])
def test_a_report_leads_with_the_only_treated_state(command):
    data = states(count=6, years=4).assign(law=lambda rows: rows["post"] * (rows["state"] == 5))
    text = said(run(command, "sound ~ law | state + year", data, by="state"))
    assert "sd of residual" in (opening := text.partition("Without state 5 there is no estimate of law.")[0])
    assert len(opening) < 250


def test_overturn_finds_two_treated_states_and_fails_the_gate(tmp_path, capsys):
    data = states(count=10, years=4).assign(law=lambda rows: rows["post"] * rows["state"].isin([2, 7]))
    data.assign(y=data["sound"] + 20 * data["law"]).to_csv(source := tmp_path / "panel.csv", index=False)
    arguments = ["overturn", "y ~ law | state + year", str(source), "--by", "state", "--goal", "sign", "--most", "3"]
    assert run_command([*arguments, "--format", "csv", "--fail-below", "3"]) == 3
    assert "no estimate without state 2 and 7" in capsys.readouterr().out
