"""The search and the bound against the true sizes. tests/studies/overturn_search.py is the larger run."""

import numpy as np
import pandas as pd
import pytest

from cookscale.influence.overturn import effort
from cookscale.influence.overturn.bound import lower_bounds
from cookscale.influence.overturn.goals import Aim, Goal
from cookscale.influence.overturn.problem import Problem
from tests.support import every_subset
from tests.support.running import studied, table


@pytest.mark.parametrize(
    ("make", "units", "most", "seeds"),
    [(every_subset.linear, 16, 5, 4), (every_subset.logistic, 20, 3, 2), (every_subset.mixed, 9, 3, 1)],
)
def test_the_search_alone_finds_the_true_size(make, units, most, seeds, monkeypatch):
    monkeypatch.setattr(effort, "ALL_LARGER_SETS", 0)
    true_sizes = []
    for seed in range(seeds):
        small = make(np.random.default_rng(seed), units)
        found = table("overturn", small.formula, small.data, params="x", most=most, **small.options)
        true = found["goal"].map(small.true_sizes(most)).tolist()
        assert found["size"].to_numpy(float, na_value=np.inf).tolist() == true
        assert (found["lower_bound"] <= true).all()
        true_sizes += true
    assert any(1 < size < np.inf for size in true_sizes)


@pytest.mark.parametrize("seed", range(3))
def test_trying_every_small_set_proves_the_true_size(seed):
    small = every_subset.linear(np.random.default_rng(seed), 12)
    found = table("overturn", small.formula, small.data, params="x", most=4)
    true = found["goal"].map(small.true_sizes(4))
    assert found["lower_bound"].clip(upper=5).tolist() == true.clip(upper=5).tolist()


def test_the_algebra_never_exceeds_the_true_size_and_often_meets_it():
    met = dict.fromkeys(Goal, 0)
    for seed in range(40):
        small = every_subset.linear(np.random.default_rng(seed), 24)
        study = studied("overturn", small.formula, small.data, params="x")
        problem, true = Problem(study.inference, study.selection.units), small.true_sizes(3)
        aims = [Aim.of(0, goal, problem.inference.full, every_subset.ALPHA) for goal in Goal]
        for goal, bound in zip(Goal, lower_bounds(problem, aims), strict=True):
            assert bound <= true[goal]
            met[goal] += 1 < bound == true[goal]
    assert met[Goal.SIGN] and met[Goal.SIGNIFICANCE]


def test_a_row_with_its_own_dummy_does_not_spoil_the_bound():
    data = every_subset.linear(np.random.default_rng(0), 400).data
    options = {"params": "x", "goal": "sign", "most": 1}
    with_dummy = table("overturn", "y ~ z + x + alone", data.assign(alone=data.index == 0), **options)
    assert with_dummy["lower_bound"][0] == table("overturn", "y ~ z + x", data[1:], **options)["lower_bound"][0] > 5


@pytest.mark.parametrize("formula", ["y ~ x | g", "y ~ 1 | x ~ z", "y ~ x + (1|g)"])
def test_the_algebra_is_not_used_where_rows_are_tied(formula):
    data = every_subset.mixed(np.random.default_rng(0), 9).data
    assert not studied("overturn", formula, data).fit.traits.contributions_add_up


@pytest.mark.parametrize(("count", "far"), [(2, 1e6), (7, 50)])
def test_far_rows_that_hide_one_another_are_found_among_too_many_to_try(count, far, monkeypatch):
    monkeypatch.setattr(effort, "ALL_SEARCHES", 0)
    monkeypatch.setattr(effort, "DRAWS", 0)
    x, errors = np.random.default_rng(0).normal(size=(2, 1000))
    y = errors - x
    x[:count], y[:count] = far + 0.1 * x[:count], far + errors[:count]
    line = table("overturn", "y ~ x", pd.DataFrame({"x": x, "y": y}), goal="sign").iloc[0]
    assert np.polyfit(x, y, 1)[0] > 0 > np.polyfit(x[count:], y[count:], 1)[0]
    assert sorted(map(int, line["members"].split(","))) == list(range(count))
