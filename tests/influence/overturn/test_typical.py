"""The typical size and the verdict."""

import numpy as np
import pandas as pd
import pytest

from cookscale.influence.overturn import effort
from tests.studies import overturn_verdict
from tests.support.running import findings, table

ROWS = 300


@pytest.fixture(autouse=True)
def with_one_greedy_path(monkeypatch):
    monkeypatch.setattr(effort, "ALL_SEARCHES", 0)
    monkeypatch.setattr(effort, "ALL_LARGER_SETS", 0)


def trial(seed, effect=0.15):
    """With errors that happen to leave the effect as it is."""
    x, errors = np.random.default_rng(seed).normal(size=(2, ROWS))
    return pd.DataFrame({"x": x, "y": effect * x + errors - np.polyval(np.polyfit(x, errors, 1), x)})


def test_the_draws_agree_with_a_dense_bootstrap():
    data = trial(0)
    found = table("overturn", "y ~ x", data, goal="sign").iloc[0]
    design = np.column_stack([np.ones(ROWS), data["x"]])
    hat, slope = design @ np.linalg.pinv(design), np.linalg.pinv(design)[1]

    def pulls(y):
        residuals = y - y @ hat
        changes = slope * residuals / (1 - np.diag(hat)) / np.linalg.norm(residuals, axis=-1, keepdims=True)
        return np.cumsum(-np.sort(-changes), axis=-1)

    observed = pulls(data["y"].to_numpy())[found["size"] - 1]
    needed = 1 + (pulls(np.random.default_rng(1).normal(size=(2000, ROWS))) >= observed).argmax(axis=1)
    assert found["typical_size"] == pytest.approx(np.median(needed), abs=1)
    assert found["p_few"] == pytest.approx(np.mean(needed <= found["size"]), abs=0.06)


def test_a_gross_error_carries_a_result_and_a_weak_effect_does_not():
    weak = trial(1, effect=0.02)
    assert not findings("overturn", "y ~ x", weak, goal="sign").details.lines[0].few_carry_it
    worst = weak["x"].idxmax()
    carried = trial(1, effect=-0.02)
    carried.loc[worst, "y"] += 15
    found = findings("overturn", "y ~ x", carried, goal="sign")
    assert found.details.lines[0].few_carry_it
    assert found.details.lines[0].members == (str(worst),)
    assert found.table["typical_size"][0] > 5


def test_the_draws_can_reach_a_level_that_is_shared_among_terms_and_goals():
    found = findings("overturn", "y ~ x", trial(2, effect=0.002), alpha=0.001, most=1)
    assert found.method["cutoffs"] == {"p_few": 0.001 / 3}
    assert 1 / (1 + found.method["draws"]) < 0.001 / 3


def test_robust_errors_give_no_verdict_and_are_not_fooled_by_a_larger_spread():
    data = trial(3).assign(g=np.arange(ROWS) // 10)
    shared = np.random.default_rng(4).normal(size=(2, ROWS // 10))[:, data["g"]]
    data = data.assign(x=shared[0], y=0.4 * shared[0] + shared[1] + 0.3 * data["y"])
    plain = table("overturn", "y ~ x", data, by="g", goal="significance").iloc[0]
    assert plain["p_few"] < 0.01
    robust = table("overturn", "y ~ x", data, cluster="g", goal="significance").iloc[0]
    assert np.isnan(robust["p_few"])
    assert "no p_few" in robust["note"]
    assert robust["typical_size"] <= 2 * robust["size"] + 1


def test_slightly_heavy_tails_in_large_data_are_not_blamed_on_a_few(monkeypatch):
    monkeypatch.setattr(effort, "DRAWS", 0)
    rng = np.random.default_rng(5)
    x = np.arange(6000) % 2
    found = findings("overturn", "y ~ x", pd.DataFrame({"x": x, "y": 0.1 * x + rng.standard_t(8, 6000)}), goal="sign")
    assert found.table["p_few"][0] < 0.01
    assert not found.details.lines[0].few_carry_it


def test_rows_that_hide_one_another_are_not_passed_off_as_a_weak_effect():
    data = trial(6, effect=-1)
    assert "hide" not in table("overturn", "y ~ x", trial(6, effect=0.03), goal="sign")["note"][0]
    data.loc[:1, ["x", "y"]] = 1e4
    line = table("overturn", "y ~ x", data, goal="sign").iloc[0]
    assert line["members"] in ("0,1", "1,0")
    assert "hide one another" in line["note"]


def test_a_few_are_seldom_blamed_under_a_true_model():
    trials = [overturn_verdict.CELLS[0].trial(np.random.default_rng(seed)) for seed in range(30)]
    assert sum(each["found"] for each in trials) > 20
    assert sum(each["says few"] for each in trials) <= 4
