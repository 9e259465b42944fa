"""The check of conclusions, against fitting the other rows afresh."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cookscale.cli import run as run_command
from cookscale.models.core.fit import Fit
from tests.support import running
from tests.support.running import run, table
from tests.support.samples import SAMPLES

GESELL = ("score ~ age", SAMPLES / "gesell.csv")


def said(result):
    return " ".join(str(result).split())


def single_flips(result):
    return result.conclusions.query("deleted == 'one set'")


def binary(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=40)})
    return data.assign(y=(rng.logistic(size=40) < 0.8 * data["x"]).astype(int))


def logistic_p_value(data):
    design, coefficients = np.column_stack([np.ones(len(data)), data["x"]]), np.zeros(2)
    for _ in range(8):
        chance = 1 / (1 + np.exp(-design @ coefficients))
        covariance = np.linalg.inv(design.T * (chance * (1 - chance)) @ design)
        coefficients += covariance @ design.T @ (data["y"].to_numpy() - chance)
    return 2 * stats.norm.sf(abs(coefficients[1]) / np.sqrt(covariance[1, 1]))


@pytest.mark.parametrize("seed", [seed for seed in range(100) if 0.04 < logistic_p_value(binary(seed)) < 0.06][:4])
def test_the_last_lines_agree_with_refitting_each_row(seed):
    data = binary(seed)
    significant = logistic_p_value(data) <= 0.05
    true = {i for i in data.index if (logistic_p_value(data.drop(index=i)) <= 0.05) != significant}
    result = run("cd", "y ~ x", data, family="binomial")
    assert true and set(single_flips(result)["set"]) == true
    assert result.conclusions.attrs["status"] == "full" and result.conclusions.attrs["flipping_sets"] == len(true)


def borderline(rows, statistic, seed=0):
    """A straight line whose slope has exactly this t statistic."""
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=rows), rng.standard_t(3, rows)
    line = stats.linregress(x, y)
    return pd.DataFrame({"x": x, "y": y + (statistic * line.stderr - line.slope) * x})


def test_flips_come_worst_first_however_many_flags_there_are():
    data = borderline(1500, 2.0)
    result = run("cd", "y ~ x", data)
    assert result.table["flagged"].sum() > 50
    points = data.to_numpy()
    lines = [stats.linregress(*np.delete(points, i, axis=0).T) for i in range(len(data))]
    flipping = sorted(
        (i for i, line in enumerate(lines) if line.pvalue > 0.05), key=lambda i: lines[i].slope / lines[i].stderr
    )
    found = single_flips(result)
    assert found["set"].tolist() == flipping and len(flipping) > 3
    assert found["estimate_without"].tolist() == pytest.approx([lines[i].slope for i in flipping])
    assert f"Without row {flipping[0]} alone, x loses significance" in said(result)
    assert f"{len(flipping) - 3} more single deletions" in said(result)


def test_a_sign_that_wanders_about_zero_is_no_flip_but_the_largest_change_is_named():
    data = borderline(60, 0.01)
    result, whole = run("cscd", "y ~ x", data), stats.linregress(data["x"], data["y"])
    slopes = np.array([stats.linregress(data["x"].drop(i), data["y"].drop(i)).slope for i in data.index])
    assert (slopes < 0).any() and result.conclusions.empty
    farthest = np.abs(slopes - whole.slope).argmax()
    change = pytest.approx((slopes[farthest] - whole.slope) / whole.stderr)
    assert result.conclusions.attrs["largest_change"] == {"set": farthest, "term": "x", "change_in_se": change}
    assert f"in x without row {farthest}." in said(result)


def test_a_set_without_a_value_does_not_push_aside_a_flip():
    data = pd.read_csv(GESELL[1]).assign(kind=["lone"] + ["usual"] * 20)
    result = run("cd", "score ~ age + kind", data)
    assert single_flips(result)["set"].tolist() == [17] and result.conclusions.attrs["no_estimate"] == [0]
    assert "age loses significance" in said(result) and "Without row 0" in said(result)


def site_at_the_mean_dose():
    """Site 7 has no pull on the slope, but it inflates the variance between sites."""
    rng = np.random.default_rng(1)
    site = np.repeat(np.arange(1, 31), 700)
    effects = np.resize([-1.0, 1.0, 0.5, -0.5], 31) + 9 * (np.arange(31) == 7)
    return pd.DataFrame(
        {"site": site, "dose": site % 3, "y": 0.6 * (site % 3) + effects[site] + rng.normal(size=21000)}
    )


def test_a_deletion_that_acts_through_a_variance_is_found():
    formula, data = "y ~ dose + (1|site)", site_at_the_mean_dose()
    before, after = (table("fit", formula, rows)["p_value"][1] for rows in (data, data[data["site"] != 7]))
    assert after < 0.05 < before
    (flip,) = single_flips(run("cscd", formula, data, params="dose")).itertuples()
    assert (flip.set, flip.p_value, flip.p_value_without) == (
        "7",
        pytest.approx(before),
        pytest.approx(after, rel=1e-3),
    )


def test_a_mere_screen_is_not_passed_off_as_certain(slow_refits):
    job = ("y ~ dose + (1|site)", site_at_the_mean_dose())
    screened = run("cscd", *job, params="dose")
    assert screened.conclusions.attrs["status"] == "screen" and "fit --by site refits each" in said(screened)
    refitted = run("cd", *job, params="dose", exact=True, full=True)
    assert "Without site 7 alone" in said(refitted) and refitted.conclusions.attrs["status"] == "full"


def every_subclass(kind):
    return [each for child in kind.__subclasses__() for each in (child, *every_subclass(child))]


def test_flips_use_the_chosen_standard_errors():
    data = borderline(80, 2.3, seed=3).assign(g=np.arange(80) % 16)
    alpha = table("fit", "y ~ x", data, cluster="g")["p_value"][1] * 1.2
    fresh = {str(g): table("fit", "y ~ x", data[data["g"] != g], cluster="g")["p_value"][1] for g in range(16)}
    found = single_flips(run("cscd", "y ~ x", data, cluster="g", alpha=alpha))
    expected = {g: pytest.approx(p_value) for g, p_value in fresh.items() if p_value > alpha}
    assert expected and dict(zip(found["set"], found["p_value_without"], strict=True)) == expected


@pytest.mark.parametrize("command", [["cscd"], ["cd"], ["outliers"], ["elliptical-test"], ["fit", "--rows"]])
def test_fail_on_flip_works_even_for_csv(command, capsys):
    job = [command[0], *map(str, GESELL), *command[1:], "--fail-on-flip", "--format", "csv"]
    assert run_command(job) == 3 and len(capsys.readouterr().out.splitlines()) > 21
    assert run_command([*job, "--alpha", "0.5"]) == 0


def test_json_and_the_result_hold_the_same_verdicts(tmp_path):
    result = run("cscd", *GESELL, output=tmp_path / "a.json")
    written = json.loads((tmp_path / "a.json").read_text())
    for name in ("apart", "model_check", "conclusions"):
        frame = getattr(result, name)
        assert written[name] == {**frame.attrs, "results": frame.to_dict("records")} and frame.attrs["status"] == "full"
    assert written["conclusions"]["results"][0]["set"] == 18


def test_printing_fits_nothing_and_csv_skips_the_verdicts(monkeypatch, capsys):
    result = run("cscd", "weight ~ age + (1|id)", SAMPLES / "chicks.csv")
    monkeypatch.setattr("cookscale.study.verdicts.conclusions.conclusions", lambda *given: pytest.fail("checked"))
    assert run_command(["cscd", *map(str, GESELL), "--format", "csv"]) == 0
    for kind in every_subclass(Fit):
        for name in {"__init__", "refit", "contributions"} & set(dir(kind)):
            monkeypatch.setattr(kind, name, lambda *given, **more: pytest.fail("fitted"))
    assert "jackknife" in str(result) and "jackknife" in result._repr_html_() and result.plot().axes


@pytest.mark.parametrize(("command", "exact"), [("cd", True), ("cscd", False)])
def test_the_largest_change_that_a_screen_names_is_refitted(command, exact, slow_refits):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(np.arange(30), 4), "x": rng.normal(size=120)})
    data["y"] = 9 * data["x"] + rng.normal(size=30)[data["id"]] + rng.normal(size=120)
    checked = running.run(command, "y ~ x + (1|id)", data, exact=exact)._findings.verdicts.conclusions
    whole, rest = (
        running.fitted("y ~ x + (1|id)", rows) for rows in (data, data[data["id"] != int(checked.largest.set)])
    )
    assert checked.not_refitted and checked.largest_is_refitted
    expected = (rest.estimates - whole.estimates)[1, 0] / np.linalg.norm(whole.root[1])
    assert checked.largest.change_in_se == pytest.approx(expected, rel=2e-4)
