"""Each verdict, what its sentences say, and what it does not depend on."""

import json

import numpy as np
import pandas as pd
import pytest

from cookscale import DataError, UsageError
from cookscale.cli import run as command_line
from cookscale.commands.audit.figure.pictures import AddedVariable, EventStudy, Trajectories
from cookscale.models.mixed.gaussian.fit import GaussianFit
from tests.audit.test_numbers import sites
from tests.support.running import computed, run, table
from tests.support.samples import SAMPLES, load

PANEL = "rate ~ beertax | state + year"


def said(result, line=0):
    return " ".join(result.method["claims"][line]["sentences"])


def test_a_result_that_rests_on_one_child():
    assert said(computed("audit", "score ~ age", SAMPLES / "gesell.csv")).startswith(
        "The estimate for age is -1.13 (95% CI -1.78 to -0.48, p = 0.0018). Its significance rests on row 18, which "
        "holds 63% of the information on it: without that row the estimate is -0.78 (95% CI -1.86 to 0.31, p = 0.15)."
    )


@pytest.mark.parametrize(
    ("options", "verdict", "words"),
    [
        ({}, "errors too small", "a standard error of 0.400 in place of 0.197, and p = 0.15"),
        ({"cluster": "state", "vcov": "cr1"}, "borderline", "deleting state az or ut makes it significant"),
    ],
)
def test_the_beer_tax(options, verdict, words):
    result = computed("audit", PANEL, load("fatalities"), **options)
    assert result.table[["unit", "verdict"]].iloc[0].tolist() == ["state", verdict]
    assert words in said(result)


def test_gross_sets_drive_a_null_effect_but_not_another_claim(no_search):
    data = sites(2, count=20)
    data["y"] += 6 * data["z"] * (data["site"] < 2)
    result = computed("audit", "y ~ z", data, by="site")
    assert result.table["verdict"].tolist() == ["driven"]
    assert "driven by sites 0 and 1, which stand apart from the other 18" in said(result)

    data = sites(2, count=20)
    data.loc[data["x"].sub(data["x"].mean()).abs().idxmin(), "y"] += 7
    line = table("audit", "y ~ x", data).iloc[0]
    assert line["apart"] and line["verdict"] == "holds"


def test_one_treated_site(no_search):
    data = sites().assign(treated=lambda d: (d["site"] == 3) & (d["arm"] == "c"))
    result = computed("audit", "y ~ treated | site", data)
    assert result.table["verdict"][0] == "rests on one" and np.isnan(result.table["jackknife_p"][0])
    assert "rests on site 3: without it there is no estimate" in said(result)


def test_no_significance_is_not_taken_for_no_effect(no_search):
    words = said(computed("audit", "y ~ z", sites(5)))
    assert "does not show that there is no effect" in words and "rows were taken as independent" in words


def test_a_terms_audit_does_not_depend_on_coding_units_or_order(no_search):
    data = sites(4)
    data.loc[2, "y"] += 12
    other = data.assign(arm=data["arm"].map({"a": "z", "b": "b", "c": "a"}), y=1e3 * data["y"])[::-1]
    first, second = table("audit", "y ~ arm * x", data), table("audit", "y ~ arm * x", other, coding="sum")
    assert first["verdict"].tolist() == second["verdict"].tolist()
    for name in ("jackknife_p", "effective_sets", "p_without_apart"):
        assert first[name].tolist() == pytest.approx(second[name].tolist())


def test_crossed_factors_are_both_units_and_neither_misses_the_others_variance(no_search, slow_refits):
    rng, (subject, item) = np.random.default_rng(0), np.divmod(np.arange(48), 6)
    y = rng.normal(size=8)[subject] + 2 * rng.normal(size=6)[item] + 0.5 * rng.normal(size=48)
    data = pd.DataFrame({"subject": subject, "item": item, "long": item % 2, "y": y})
    found = table("audit", "y ~ long + (1|subject) + (1|item)", data).set_index("unit")
    assert list(found.index) == ["subject", "item"]
    assert found["jackknife_std_error"]["subject"] == pytest.approx(found["std_error"]["subject"], rel=0.05)


def test_units_may_be_repeated_and_the_gravest_leads(no_search):
    result = run("audit", PANEL, load("fatalities"), by=["state", "year"], rows=True)
    assert result.table["unit"].tolist() == ["state", "year", "row"]
    assert result.table["verdict"][0] == "errors too small"
    assert repr(result).startswith("beertax: rests on one, by year")


@pytest.mark.parametrize(("gate", "status"), [("driven", 0), ("rests on one", 3), ("borderline", 3), ("holds", 2)])
def test_the_gate(gate, status, capsys):
    assert command_line(["audit", "score ~ age", str(SAMPLES / "gesell.csv"), "--fail-on", gate]) == status
    assert ("rests on one" in capsys.readouterr().out) == (status != 2)


def test_refusals():
    with pytest.raises(UsageError, match="--type"):
        table("audit", "y ~ x * arm", sites(), params="x", type=3)
    with pytest.raises(DataError, match="only one level"):
        table("audit", "y ~ x", sites().assign(all=1), by="all")


def test_the_page_has_the_figure_before_any_table_and_json_the_sentences(tmp_path):
    result = run("audit", "score ~ age", load("gesell"), output=[tmp_path / "a.html", tmp_path / "a.json"])
    page = (tmp_path / "a.html").read_text()
    assert page.index("rests on row") < page.index("<figure") < page.index("<table")
    assert json.loads((tmp_path / "a.json").read_text())["method"]["claims"] == result.method["claims"]


def test_copies_are_said_to_go_one_at_a_time(no_search):
    result = run("audit", "score ~ age", load("gesell").assign(n=3), frequency="n")
    assert "deleted one copy at a time" in said(result)
    assert len({each["set"] for each in result.method["claims"][0]["sets"]}) >= 3


def test_estimates_and_terms_share_their_fresh_searches(no_search, monkeypatch):
    searched, search = [], GaussianFit._fresh_point
    monkeypatch.setattr(GaussianFit, "_fresh_point", lambda fit, rows: searched.append(rows) or search(fit, rows))
    data = sites().assign(f=np.resize(list("abc"), 72))
    computed("audit", "y ~ x + f + (1|site)", data)
    assert len(searched) == data["site"].nunique()


def test_the_pictures_of_why(no_search):
    def why(formula, **options):
        data = sites().assign(t=np.resize(np.arange(6), 72), treated=lambda d: d["site"] % 2)
        return run("audit", formula, data, by="site", **options)._findings.details.lines[0].why, data

    added, _ = why("y ~ x + z")
    assert isinstance(added, AddedVariable)
    assert np.polyfit(added.x, added.y, 1)[0] == pytest.approx(added.slope)
    mixed, data = why("y ~ x + z + (1|site)")
    assert mixed.y_name == "decorrelated y"
    assert mixed.x @ mixed.y / (mixed.x @ mixed.x) == pytest.approx(mixed.slope)
    assert np.corrcoef(mixed.x, data["x"])[0, 1] > 0.8  # each point is still its own row
    assert isinstance(why("y ~ t")[0], Trajectories)
    formula = "y ~ i(t, treated, ref = 2) | site + t"
    events, data = why(formula)
    each = table("fit", formula, data, by="site").groupby("term", sort=False)["estimate_without"]
    assert isinstance(events, EventStudy)
    assert np.delete(events.most, 2) == pytest.approx(each.max().to_numpy()) and events.estimate[2] == 0
