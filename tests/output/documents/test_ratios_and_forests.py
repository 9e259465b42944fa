import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale.output.plots.canvas import house_style, new_plot, settle
from cookscale.output.plots.ticks import centre_if_equal
from cookscale.output.presentation import figure_of
from tests.output.support import FINNEY, GESELL, SAMPLES, grouped, unwrapped
from tests.support.running import findings, table

CBPP = SAMPLES / "cbpp.csv"


def test_odds_ratios_are_those_of_r_everywhere(tmp_path):
    # exp(coef(f)) and exp(confint.default(f)) for f <- glm(constricted ~ log(volume) + log(rate), binomial, finney)
    result = cookscale.fit(*FINNEY, family="binomial", exponentiate=True, params="log(rate)", drop=[4])
    row = result.table.iloc[0]
    assert row[["estimate", "conf_low", "conf_high"]].tolist() == pytest.approx([95.74, 2.610, 3512], rel=2e-4)
    plain = table("fit", *FINNEY, family="binomial", params="log(rate)", drop=[4]).iloc[0]
    assert row["estimate_without"] == pytest.approx(np.exp(plain["estimate_without"]))
    assert all(row[name] == plain[name] for name in ("std_error", "p_value", "change_in_se"))
    assert "4.56" not in unwrapped(result) and "odds ratio" in unwrapped(result)

    result.write(tmp_path / "a.json")
    written = json.loads((tmp_path / "a.json").read_text())
    assert written["method"]["scale"] == "odds ratio"
    assert written["results"][0]["estimate"] == pytest.approx(row["estimate"])
    assert written["model"]["coefficients"][2]["estimate"] == pytest.approx(plain["estimate"])

    (axes,) = result.plot().axes
    assert axes.get_xlabel().startswith("odds ratio") and "log scale" in axes.get_xlabel()
    ticks = {float(label.get_text()): label.get_position()[0] for label in axes.get_xticklabels()}
    assert list(ticks) == pytest.approx(np.exp(list(ticks.values())), rel=1e-5) and ticks[1] == 0


@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("incidence ~ period", {"family": "poisson"}, "rate ratio"),
        ("cbind(incidence, size - incidence) ~ period", {"family": "binomial", "link": "cloglog"}, "hazard ratio"),
        ("log(size * (1 + 1)) ~ period", {}, "geometric mean ratio"),
    ],
)
def test_each_ratio_has_its_name(formula, options, name):
    assert findings("fit", formula, CBPP, exponentiate=True, **options).method["scale"] == name


@pytest.mark.parametrize("response", ["size", "log10(size)", "log(size, 2)", "log(size) / log(2)"])
def test_what_gives_no_ratio_is_refused(response):
    with pytest.raises(cookscale.UsageError, match="--exponentiate gives no ratio"):
        findings("fit", f"{response} ~ period", CBPP, exponentiate=True)


def test_a_shown_column_is_never_exponentiated():
    frame = pd.read_csv(GESELL[1]).assign(estimate=2.0)
    assert set(table("cd", "log(score) ~ age", frame, exponentiate=True, show="estimate")["data:estimate"]) == {2}


def test_the_report_and_forest_of_each_row():
    # In R: sapply(1:21, \(i) coef(lm(score ~ age, gesell[-i, ]))[2]), and summary(lm(score ~ age, gesell))
    result = cookscale.fit(*GESELL, rows=True, params="age")
    text = unwrapped(result)
    assert "from -1.193 (without row 19) to -0.7792 (without row 18)" in text
    opening = text.partition("asked about")[2].splitlines()[1]
    assert opening.split() == ["age", "-1.127", "0.310", "-1.776", "to", "-0.4778", "0.0018"]
    (axes,) = result.plot().axes
    (ring,) = (line for line in axes.lines if line.get_markerfacecolor() == "none")
    assert ring.get_ydata().tolist() == [19]
    assert "−0.7792" in [text.get_text() for text in axes.texts if text.get_position()[1] == 18]


@pytest.mark.parametrize("count", [61, 1_001])
def test_top_0_omits_no_set(count):
    found = findings("fit", "y ~ x", grouped(np.arange(count), 2), by="g", top=0)
    (axes,) = figure_of(found).axes
    drawn = np.concatenate([line.get_xdata() for line in axes.lines if line.get_marker() in ("o", "D")])
    assert set(drawn) == set(found.table.query("term == 'x'")["estimate_without"])
    if count < 100:
        (axes,) = figure_of(replace(found, request=replace(found.request, top=None))).axes
        assert any("of 61 deletions" in text.get_text() for text in axes.texts)


def test_tick_labels_do_not_touch_and_rounding_is_not_spread_out():
    with house_style():
        plot = new_plot(2, "", width=2.5)
        axes, equal = plot.subplots(), 0.05 + np.array([0, 1e-10])
        axes.plot([100_000, 990_000], equal)
        axes.xaxis.get_major_locator().set_params(nbins=10)
        centre_if_equal(axes, "y", equal)
        settle(plot)
        boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) > 1 and all(left.x1 < right.x0 for left, right in pairwise(boxes))
    assert np.ptp(axes.get_ylim()) > 0.05
