"""The check of the model, against really deleting each set, and on data whose fault is known."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale.cli import run as run_command
from tests.support.running import run
from tests.support.samples import SAMPLES

CHICKS = ("weight ~ age + (1|id)", SAMPLES / "chicks.csv")


def said(result):
    return " ".join(str(result).split())


def panel(seed, groups=40, times=8):
    rng = np.random.default_rng(seed)
    g, t = np.divmod(np.arange(groups * times), times)
    serial = rng.normal(size=(groups, times))
    for j in range(1, times):
        serial[:, j] = 0.85 * serial[:, j - 1] + 0.53 * serial[:, j]
    x, noise, level, slope = t - 3.5, rng.normal(size=len(g)), rng.normal(size=groups)[g], rng.normal(size=groups)[g]
    return pd.DataFrame(
        {
            "g": g,
            "t": t,
            "x": x,
            "sound": x + level + noise,
            "sloped": x + level + 0.5 * slope * x + noise,
            "serial": x + level + serial.ravel(),
            "skewed": np.exp(3 + 0.25 * x + 0.3 * level + 0.2 * noise),
            "count": rng.poisson(np.exp(2 + 0.1 * x) * rng.gamma(2, 1 / 2, len(g))),
            "fanned": x + noise * x**2,
        }
    )


def test_the_ratio_and_the_jackknife_are_those_of_real_deletions():
    data = panel(0)
    design, y = np.column_stack([np.ones(len(data)), data["x"]]), data["sloped"].to_numpy()
    coefficients, squares = np.linalg.lstsq(design, y)[:2]
    scale, inverse = squares[0] / (len(y) - 2), np.linalg.inv(design.T @ design)
    rests = [(data["g"] != g).to_numpy() for g in range(40)]
    moved = sum((np.linalg.lstsq(design[rest], y[rest])[0] - coefficients) ** 2 for rest in rests)
    expected = scale * sum(np.diag(np.linalg.inv(design[rest].T @ design[rest]) - inverse) for rest in rests)
    result = run("cd", "sloped ~ x", data, by="g")
    found = result.model_check.set_index("term").loc[["(Intercept)", "x"]]
    assert result.apart.empty and found["blamed"].all()
    assert found["ratio"].tolist() == pytest.approx(moved / expected)
    assert found["jackknife_error"].tolist() == pytest.approx(np.sqrt(moved * 39 / 40))
    assert found["std_error"].tolist() == pytest.approx(np.sqrt(scale * np.diag(inverse)))


@pytest.mark.parametrize(
    ("formula", "options", "advice"),
    [
        ("sloped ~ x + (1|g)", {}, {"formula": "sloped ~ x + (x|g)"}),
        ("sound ~ x", {"by": "g"}, {"formula": "sound ~ x + (1|g)", "by": "g"}),
        ("serial ~ x + (1|g)", {}, {"formula": "serial ~ x + (1|g)", "correlation": "car1(x|g)"}),
        ("skewed ~ x + (1|g)", {}, {"formula": "log(skewed) ~ x + (1|g)"}),
        ("count ~ x", {"family": "poisson"}, {"formula": "count ~ x", "family": "negative-binomial"}),
        ("fanned ~ x", {}, {"command": "fit", "formula": "fanned ~ x", "vcov": "hc3"}),
    ],
)
def test_the_right_mend_is_named(formula, options, advice):
    result = run("cd", formula, panel(1), **options)
    assert result.model_check.attrs["advice"] == {"command": "cd"} | advice
    assert "is too small; the jackknife" in said(result)


def test_a_series_in_no_order_is_given_its_time():
    result = run("cd", "serial ~ t + (1|g)", panel(1).sample(frac=1, random_state=0))
    assert result.model_check.attrs["advice"]["correlation"] == "ar1(t|g)"


def test_a_true_model_is_not_blamed():
    text = said(run("cscd", "sound ~ x + (1|g)", panel(1)))
    assert "too small" not in text and "cookscale outliers" not in text and "jackknife over 40 levels of g" in text


def test_sets_that_stand_apart_do_not_get_the_model_blamed():
    data = panel(1)
    result = run("cscd", "sound ~ x + (1|g)", data.assign(sound=data["sound"] + 4 * data["x"] * (data["g"] < 2)))
    assert sorted(result.apart["set"]) == ["0", "1"] and not result.model_check["blamed"].any()
    assert "cookscale.outliers(" in said(result) and "also stand apart" in said(result)


def test_clustered_errors_answer_the_charge_and_lead_the_report():
    result = run("cscd", "sloped ~ x", panel(1), cluster="g")
    assert (result.model_check["ratio"] > 1.5).all() and not result.model_check["blamed"].any()
    assert said(result).index("No g stands apart") < said(result).index("Influence of each")


def test_the_printed_mend_runs_and_is_not_blamed(capsys):
    (line,) = [line for line in str(run("cscd", *CHICKS)).replace("\\\n", "").splitlines() if "(age|id)" in line]
    assert run_command(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr().out
    assert "sd of id age" in printed and "is too small" not in printed


def test_clustering_is_the_fallback_and_its_call_runs(monkeypatch):
    monkeypatch.setattr("cookscale.study.verdicts.mends._MOST_ROWS", 100)
    data = panel(1).rename(columns={"g": "firm"})
    text = said(run("cd", "sloped ~ x", data, by="firm"))
    assert "No mend was tried" in text
    robust = eval(re.search(r"cookscale\.fit\(.*?cr3'\)", text)[0], {"cookscale": cookscale, "data": data})
    assert f"the jackknife gives {robust.table['std_error'][1]:.2g}" in text


def test_the_likelihoods_are_those_of_r():
    """AIC(lmer(weight ~ age + (age|id), chicks, REML = FALSE)); at REML's variances it is a little more."""
    tried = {each["mend"]: each["aic"] for each in run("cscd", *CHICKS).model_check.attrs["tried"]}
    assert tried["a slope of age for each id"] == pytest.approx(4841.845, abs=0.05)


def test_what_cannot_be_checked_is_said():
    result = run("cd", "sound ~ x", panel(1, groups=3), by="g")
    assert result.apart.attrs["status"] == result.model_check.attrs["status"] == "not done"
    assert said(result).count("was not checked") == 2


def test_the_jackknife_keeps_the_variance_that_crossed_items_add():
    """Subjects differ in the effect of an item's kind, but nearly all of its variance comes from the items."""
    rng = np.random.default_rng(0)
    subject, item = np.divmod(np.arange(40 * 10), 10)
    kind = item % 2
    y = 3 * rng.normal(size=10)[item] + (1 + 1.5 * kind) * rng.normal(size=40)[subject] + rng.normal(size=400)
    data = pd.DataFrame({"y": y, "kind": kind, "subject": subject, "item": item})
    check = run("cd", "y ~ kind + (1|subject) + (1|item)", data, by="subject").model_check.set_index("term").loc["kind"]
    assert check["ratio"] > 2 and check["p_adjusted"] < 0.01 and not check["blamed"]
    with_the_slope = run("fit", "y ~ kind + (kind|subject) + (1|item)", data).table["std_error"][1]
    assert check["jackknife_error"] == pytest.approx(with_the_slope, rel=0.02)


def test_an_excess_that_one_row_makes_is_laid_to_that_row():
    rng = np.random.default_rng(3)
    x = np.append(rng.normal(size=59), 9)
    y = np.append(1.2 * rng.normal(size=59) * np.abs(x[:-1]) ** 0.5, 0) + 0.4 * x * (x < 9)
    data = pd.DataFrame({"x": x, "y": y})
    changes = np.array([np.polyfit(np.delete(x, i), np.delete(y, i), 1)[0] for i in range(60)]) - np.polyfit(x, y, 1)[0]
    words = said(run("cd", "y ~ x", data, params="x"))
    assert "The standard error of x may be too small" in words and "The model is" not in words
    assert f"row 59 alone makes {changes[59] ** 2 / (changes**2).sum():.0%}" in words
